"""Which rows make a curve, and the tables of other programs."""

import numpy as np
import openpyxl
import pytest

import napari_conicfit as cf

CURVES = [[[y, 10.5 * c + y * y] for y in range(6)] for c in range(3)]


def table(header, row):
    """Three curves of six points. `row` is a format of c, the curve, and i, the point."""
    rows = (
        row.format(c=c, i=i, n=6 * c + i, x=x, y=y, word="abc"[c])
        for c, curve in enumerate(CURVES)
        for i, (y, x) in enumerate(curve)
    )
    return "\n".join([header, *rows])


def listed(sets):
    return [points.tolist() for points in sets]


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "a.csv").write_text(text, encoding="utf-8")
        return cf.read_points(tmp_path / "a.csv", **options)

    return read


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("curve,id,x,y", "{c},{i},{x},{y}"),
        ("curve,t,x,y", "{c},{i},{x},{y}"),
        ("curve,t,x,y", "{c},0.{i}5,{x},{y}"),
        ("frame,particle,x,y", "{i},{c},{x},{y}"),
        ("id,frame,x,y", "{i},{c},{x},{y}"),
        ("id,x,y,intensity", "{c},{x},{y},20{i}"),
    ],
)
def test_a_column_that_numbers_the_points_separates_nothing(read, header, row):
    assert listed(read(table(header, row))) == CURVES


@pytest.mark.parametrize("cell", ["{word}", "{c}", "{c}7.5"])
def test_an_unknown_group_is_pointed_out_and_can_be_named(read, cell):
    text = table("Droplet,x,y", cell + ",{x},{y}")
    with pytest.warns(UserWarning, match="set group to 'Droplet'"):
        assert len(read(text)) == 1
    assert listed(read(text, group="droplet")) == CURVES
    assert len(read(text, group=[])) == 1
    with pytest.raises(cf.FitError, match=r"no column 'drop'.*Droplet, x, y"):
        read(text, group="drop")


def test_landmarks_through_frames_are_ambiguous(read):
    text = table("label,frame,x,y", "p{i},{c},{x},{y}")
    with pytest.warns(UserWarning, match="set group to 'frame'"):
        assert len(read(text)) == 6
    sets = read(text, group="frame")
    assert (listed(sets), sets.frames) == (CURVES, [(0,), (1,), (2,)])


@pytest.mark.parametrize(("title", "names"), [("", "123"), ("{}\n", "abc"), ("# {}\n", "abc")])
def test_a_repeated_header_starts_a_curve(read, title, names):
    blocks = (
        title.format(word) + "x,y\n" + "".join(f"{x},{y}\n" for y, x in curve)
        for word, curve in zip("abc", CURVES, strict=True)
    )
    text = "".join(blocks)
    assert (listed(read(text)), read(text).names) == (CURVES, list(names))
    assert len(read(text, group=[])) == 1


@pytest.mark.parametrize(
    "depths", [("5", "5.0000001"), ("0", "-1.2e-16", "3e-15"), ("12.00", "12.01"), ("5", "4.9999")]
)
def test_a_depth_that_is_constant_but_for_rounding(read, depths):
    rows = [f"{x},{y},{depths[y % len(depths)]}" for y, x in CURVES[0]]
    assert listed(read("\n".join(["x,y,z", *rows]))) == CURVES[:1]


def test_close_planes_stay_apart(read):
    sets = read(table("x,y,z", "{x},{y},0.0{c}"))
    assert (listed(sets), sets.frames) == (CURVES, [(0,), (0.01,), (0.02,)])


def test_trackmate(read):
    header = (
        "LABEL,ID,TRACK_ID,QUALITY,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME,RADIUS\n"
        "Label,Spot ID,Track ID,Quality,X,Y,Z,T,Frame,Radius\n"
        "Label,Spot ID,Track ID,Quality,X,Y,Z,T,Frame,R\n"
        ",,,(quality),(micron),(micron),(micron),(sec),,(micron)"
    )
    sets = read(table(header, "ID{n},{n},{c},9.{n},{x},{y},0.0,{i}.0,{i},2.5"))
    assert (listed(sets), sets.names, sets.unit) == (CURVES, ["0", "1", "2"], "µm")


@pytest.mark.parametrize(
    "text",
    [
        '"","X","Y"\n"1",10.5,20.5\n',
        '"","Area","X","Y"\n"1",7,10.5,20.5\n',
        '"";"Area";"X";"Y"\n"1";7;10,5;20,5\n',
        '"","x","y","area","mean"\n"1",10.5,20.5,7,9\n',
        ",X,Y,Area\n1,10.5,20.5,7\n",
        '"X" "Y"\n"1" 10.5 20.5\n',
    ],
)
def test_tables_from_r_are_not_shifted(read, text):
    assert listed(read(text)) == [[[20.5, 10.5]]]


@pytest.mark.parametrize(
    "header", ['"","Area","Mean","X","Y"', ",Area,Major,X,Y", "n,Mean,X,Y,Area"]
)
def test_imagejs_columns_from_another_program_are_pointed_out(read, header):
    with pytest.warns(UserWarning, match="another program wrote it"):
        assert listed(read(f"{header}\n1,7,7,7,7\n")) == [[[7, 7]]]


@pytest.mark.parametrize(
    ("title", "rows"),
    [
        ("Sheet2", [["pixels", "length", "ratio"], [100, 13, 0.13], [200, 26, 0.13]]),
        ("Sheet2", [["pixels", "µm"], [100, 13]]),
        ("Sheet2", [["scale", 0.13, 0.13], ["offset", 2, 3]]),
        ("Calibration", [["x (µm)", "y (µm)"], [0.13, 0.13]]),
    ],
)
def test_a_calibration_sheet_is_left_out(tmp_path, title, rows):
    book = openpyxl.Workbook()
    for sheet, cells in ((book.active, [["y", "x"], *CURVES[0]]), (book.create_sheet(title), rows)):
        for row in cells:
            sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.warns(UserWarning, match=f"{title}.*left out"):
        assert listed(cf.read_points(tmp_path / "a.xlsx")) == CURVES[:1]


@pytest.mark.parametrize(
    ("header", "cells", "variances"),
    [
        ("x,y,x_err,y_err", "0.5,2", [4, 0.25]),
        ("x [µm],y [µm],uncertainty [nm]", "500", [0.25, 0.25]),
        ("x [nm],y [nm],sigma [nm],uncertainty_xy [nm]", "150,3", [9, 9]),
    ],
)
def test_each_points_errors(read, header, cells, variances):
    sets = read(table("curve," + header, "{c},{x},{y}," + cells))
    assert np.array_equal(sets.point_covariance, np.tile(np.diag(variances), (3, 6, 1, 1)))
    assert len(sets[1:].point_covariance) == 2


def test_errors_with_a_gap_are_not_used(read):
    with pytest.warns(UserWarning, match="uncertainty are not used: see lines 3, 4"):
        assert read("x,y,uncertainty\n1,2,1\n3,4,0\n5,6,\n").point_covariance is None

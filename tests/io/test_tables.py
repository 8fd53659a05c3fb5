import json
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_conicfit as cf
from napari_conicfit.io import limits

YX = [[3.25, 1012.5], [-7.5, 14.125], [20.75, 9.0]]
CLEAN = "x,y\n1012.5,3.25\n14.125,-7.5\n9,20.75\n"


@pytest.fixture
def read(tmp_path):
    def read(content, encoding="utf-8", **options):
        path = tmp_path / "points.csv"
        path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return cf.read_points(path, **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.removeprefix("x,y\n"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\n\n,\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace(".", ","),
        CLEAN.replace(",", ", ").replace(".", ",").removeprefix("x, y\n"),
        CLEAN.replace(",", " ").replace(".", ",").removeprefix("x y\n"),
        CLEAN.replace("-", "−"),
        CLEAN.replace("1012.5", '"1,012.5"'),
        CLEAN.replace("1012.5", "１０１２．５"),
        CLEAN.replace("9,", "x,y\n# second day\n9,"),
        CLEAN.replace("x,y", "Drop 3, at 20 °C\n\nX,Y"),
        CLEAN.replace("x,y", "Drop 3"),
        CLEAN.replace("x,y", "# x,y").replace(",", " "),
        CLEAN.replace("x,y", "POSITION_X,POSITION_Y"),
        CLEAN.replace("x,y", "col,row"),
        CLEAN.replace("x,y", "axis-1,axis-0"),
        "sep=;\nx;y\n1.012,5;3,25\n14,125;-7,5\n9;20,75\n",
        "t,Y,note,X\n0.1,3.25,a,1012.5\n0.2,-7.5,b,14.125\n0.3,20.75,c,9\n",
        "label,centroid-0,centroid-1\n1,3.25,1012.5\n2,-7.5,14.125\n3,20.75,9\n",
        ",x,y\n0,1012.5,3.25\n1,14.125,-7.5\n2,9,20.75\n",
    ],
)
def test_every_spelling_gives_the_same_points(read, text):
    sets = read(text)
    assert [points.tolist() for points in sets] == [YX]
    assert (sets.names, sets.frames, sets.unit) == (["points"], [()], "px")


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_keep_names_and_units(read, encoding):
    sets = read("curve,x (µm),y (µm)\nZoë,1,2\nb,3,4\nZoë,5,6\n", encoding)
    assert (sets.names, sets.unit) == (["Zoë", "b"], "µm")
    assert sets[0].tolist() == [[2, 1], [6, 5]]


@pytest.mark.parametrize("header", ["x [um],y [um]", "x_um,y_um", "X / micron,Y", "x,y\nµm,µm"])
def test_units(read, header):
    assert read(f"{header}\n1,2\n").unit == "µm"


def test_a_stray_byte_does_not_split_a_curve(read):
    assert read("name,x,y\nZoë,1,2\n".encode() + b"Zo\xeb,3,4\n").names == ["Zoë"]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(*[st.floats(-1e15, 1e15)] * 2), min_size=1, max_size=6),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", "."), ("|", ".")]),
    st.booleans(),
)
def test_written_numbers_come_back_exactly(tmp_path_factory, points, dialect, headed):
    delimiter, mark = dialect
    rows = [("x", "y")] * headed + [[repr(v).replace(".", mark) for v in xy] for xy in points]
    path = tmp_path_factory.getbasetemp() / "numbers.txt"
    path.write_text("\n".join(delimiter.join(row) for row in rows))
    assert cf.read_points(path)[0].tolist() == [[y, x] for x, y in points]


def test_napari_points_are_split_by_slice_and_curve(read):
    rows = ["0.0,2.0,1,2,0.0", "1.0,2.0,3,4,1.0", "2.0,5.0,5,6,0.0", "3.0,2.0,7,8,0.0"]
    sets = read("\n".join(["index,axis-0,axis-1,axis-2,curve", *rows]))
    assert (sets.names, sets.frames) == (["0", "1", "0"], [(2,), (2,), (5,)])
    assert sets[0].tolist() == [[1, 2], [7, 8]]
    assert sets[1:].frames == [(2,), (5,)]


def test_a_napari_ellipse_is_its_outline_not_its_box(read):
    box = [(10, 20), (10, 60), (30, 60), (30, 20)]
    rows = [f"0,ellipse,{i},{y},{x}" for i, (y, x) in enumerate(box)]
    rows += ["1,path,0,1,2", "1,path,1,3,4"]
    ellipse, path = read("\n".join(["index,shape-type,vertex-index,axis-0,axis-1", *rows]))
    assert np.allclose(np.hypot(*((ellipse - (20, 40)) / (10, 20)).T), 1)
    assert path.tolist() == [[1, 2], [3, 4]]


def test_digitizer_datasets_side_by_side(read):
    sets = read("jet,,arc,\nX,Y,X,Y\n1,2,3,4\n,,5,6\n")
    assert sets.names == ["jet", "arc"]
    assert [points.tolist() for points in sets] == [[[2, 1]], [[4, 3], [6, 5]]]


def test_digitizer_project(read):
    data = [{"x": 100, "y": 200, "value": [1.5, 2.5]}]
    sets = read(json.dumps({"datasetColl": [{"name": "jet", "data": data}]}))
    assert (sets.names, sets[0].tolist()) == (["jet"], [[2.5, 1.5]])


def test_imagej_centroids_move_but_its_points_and_lines_do_not(read):
    # What ImageJ 1.53 measures for an area, a point and a line about the pixel x = 10, y = 20.
    rows = ["1,1,255,10.500,20.500,3,0", "2,0,255,10,20,3,0", "3,3,85,10,20,3,2"]
    sets = read("\n".join([" ,Area,Mean,X,Y,Slice,Length", *rows]))
    assert sets[0].tolist() == [[20, 10]] * 3
    assert sets.frames == [(2,)]


def test_origin_overrides_the_file(read):
    assert read("10.5\t20.5\n", origin="corner")[0].tolist() == [[20, 10]]
    assert read(" ,Area,X,Y\n1,1,10.5,20.5\n", origin="center")[0].tolist() == [[20.5, 10.5]]


@pytest.mark.parametrize(
    ("text", "message", "kept"),
    [
        ("x,y\n1,2\n3,\nNaN,4\n5,6\n", "no x or no y.*lines 3, 4", [[2, 1], [6, 5]]),
        ("n,x,y\n1,1,2\nTotal,1,2\n", "summary.*line 3", [[2, 1]]),
        ("about 1,2\n3,4\n", "Line 1 is taken as a header", [[4, 3]]),
        ("range,height\n1,2\n", "'range' for x and 'height' for y", [[2, 1]]),
        ("5 2 255\n3 4 255\n", "one that is left out", [[2, 5], [4, 3]]),
        ("x,y,z\n1,2,0.1\n3,4,0.7\n", "vary in z", [[2, 1], [4, 3]]),
        (" ,X,Y\n1,3,4\n", "If they are centroids", [[4, 3]]),
        (" ,Area,X,Y\n1,0.25,3,4\n", "calibrated", [[4, 3]]),
    ],
)
def test_nothing_is_dropped_or_guessed_in_silence(read, text, message, kept):
    with pytest.warns(UserWarning, match=message):
        assert [points.tolist() for points in read(text)] == [kept]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("x,y\n", "no points"),
        ("some words\n", "Line 1: found neither"),
        ("x,y\n1,2\n\n3,abc\n", "Line 4: 'abc' is not a number"),
        ("x,y\n1,2\n1_0,2\n", "Line 3: '1_0' is not a number"),
        ("x,y\n1,inf\n", "Line 2: 'inf' is not a finite"),
        ("#DIV/0!,2\n3,4\n", "Line 1: '#DIV/0!'"),
        ("x,y\n1,5,2,5\n", "Line 2 has 4 cells, not 2"),
        ("1,5,2,5\n3,5,4,5\n", "Line 1: of these 4 columns"),
        ("1,7.5,2.5\n2,3.5,4.5\n", "Line 1: of these 3 columns"),
        ("x;y\n1,5;2\n3.5;4\n", "Line 3: '3.5' has another decimal mark"),
        ("x\ty\n999\t5\n1,200\t7\n", "Line 3: the comma in '1,200'"),
        ('x,y,name\n1,2,"a\n3,4,b\n', "Line 2: a quotation mark"),
        ("x (mm),y (s)\n1,2\n", "x is in mm and y in s"),
        ("x,y,x\n1,2,3\n", "2 columns are named x and 1 y"),
        ("x,y,slice\n1,2,1\n3,4,1\n5,6,\n", "Line 4: its slice is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
        (b"\xd0\xcf\x11\xe0 and so on", "old or encrypted Excel"),
        (b"PK\x03\x04 cut short", "damaged"),
    ],
)
def test_broken_files_name_the_line_and_the_cause(read, content, message):
    with pytest.raises(cf.FitError, match=f"points.csv: .*{message}"):
        read(content)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(cf.FitError, match="No such file"):
        cf.read_points(tmp_path / "none.csv")
    with pytest.raises(cf.FitError, match="folder"):
        cf.read_points(tmp_path)


def test_workbook_with_several_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Measured on Monday"])
    for title, rows in {"left": [["Y", "X"], [1, 2.5]], "right": [[None, "3,5", 4]]}.items():
        sheet = book.create_sheet(title)
        for row in [[], *rows]:
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    with pytest.warns(UserWarning, match="Sheet 'Sheet' has no x and y"):
        sets = cf.read_points(tmp_path / "book.xlsx")
    assert sets.names == ["left", "right"]
    assert [points.tolist() for points in sets] == [[[1, 2.5]], [[4, 3.5]]]


def test_limits_are_checked_before_reading(tmp_path, monkeypatch):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(limits.POINT_FILE_BYTES + 1)
    with pytest.raises(cf.FitError, match="200,000,001 bytes is over the limit"):
        cf.read_points(tmp_path / "huge.csv")

    monkeypatch.setattr(limits, "UNPACKED_BYTES", 10_000)
    for member in ("a.roi", "xl/workbook.xml"):
        with zipfile.ZipFile(tmp_path / "packed.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(member, bytes(20_000))
        with pytest.raises(cf.FitError, match="20,000 bytes when unpacked"):
            cf.read_points(tmp_path / "packed.zip")

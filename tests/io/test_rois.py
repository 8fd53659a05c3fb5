"""ImageJ puts whole coordinates at pixel corners for areas, and at centres for points and lines."""

import struct
import zipfile

import numpy as np
import pytest
from roifile import ROI_OPTIONS, ROI_SUBTYPE, ROI_TYPE, ImagejRoi

import napari_conicfit as cf
from napari_conicfit.core.geometry.conic import Conic

XY = np.array([[10, 20], [40, 22], [30, 50]])


def vertices(kind, xy=XY, name="a", **fields):
    roi = ImagejRoi.frompoints(xy, name=name)
    for key, value in {"roitype": kind, **fields}.items():
        setattr(roi, key, value)
    return roi


@pytest.fixture
def read(tmp_path):
    def read(roi):
        (tmp_path / "a.roi").write_bytes(roi if isinstance(roi, bytes) else roi.tobytes())
        return cf.read_points(tmp_path / "a.roi")

    return read


@pytest.mark.parametrize("xy", [XY, XY + 0.25])
@pytest.mark.parametrize(
    ("kind", "shift"),
    [(kind, 0.5) for kind in ("POLYGON", "FREEHAND", "TRACED")]
    + [(kind, 0) for kind in ("POINT", "POLYLINE", "FREELINE", "ANGLE")],
)
def test_each_type_has_its_origin(read, kind, shift, xy):
    assert np.array_equal(read(vertices(ROI_TYPE[kind], xy))[0], xy[:, ::-1] - shift)


def test_line_and_rectangle(read):
    line = ImagejRoi(roitype=ROI_TYPE.LINE, x1=1, y1=2, x2=3, y2=4)
    assert read(line)[0].tolist() == [[2, 1], [4, 3]]
    one_pixel = ImagejRoi(roitype=ROI_TYPE.RECT, left=10, top=20, right=11, bottom=21)
    assert read(one_pixel)[0].mean(axis=0).tolist() == [20, 10]


def test_ovals_keep_their_fractions(read):
    box = {"roitype": ROI_TYPE.OVAL, "left": 10, "top": 20, "right": 41, "bottom": 41}
    fine = {"xd": 10.25, "yd": 20.25, "widthd": 30.5, "heightd": 20.5, "version": 228}
    whole = read(ImagejRoi(**box))[0]
    assert np.allclose(np.hypot(*((whole - (30, 25)) / (10.5, 15.5)).T), 1)
    points = read(ImagejRoi(**box, **fine, options=ROI_OPTIONS.SUB_PIXEL_RESOLUTION))[0]
    assert np.allclose(np.hypot(*((points - (30, 25)) / (10.25, 15.25)).T), 1)


def test_composite_with_straight_and_curved_parts(read):
    triangle = [0, 1, 1, 1, 5, 1, 1, 5, 4, 1, 1, 1, 4]
    parabola = [0, -1, 1, 2, 0, -1, 1, 1, 4]  # y = x², as a quadratic Bézier curve.
    path = np.array(triangle + parabola, np.float32)
    sets = read(ImagejRoi(roitype=ROI_TYPE.RECT, multi_coordinates=path, shape_roi_size=len(path)))
    assert sets.names == ["a 1", "a 2"]
    assert (sets[0] + 0.5).tolist() == [[1, 1], [1, 5], [4, 5]]
    y, x = (sets[1] + 0.5).T
    assert len(x) == 9
    assert np.allclose(y, x**2)


def test_counters_and_slices_separate_points(read):
    counters = {"counters": np.array([0, 1, 0]), "counter_positions": np.array([3, 3, 3])}
    sets = read(vertices(ROI_TYPE.POINT, **counters))
    assert (sets.names, sets.frames) == (["a 0", "a 1"], [(2,), (2,)])
    assert sets[0].tolist() == [[20, 10], [50, 30]]


def test_roi_set_reports_what_it_leaves_out(tmp_path):
    with zipfile.ZipFile(tmp_path / "set.zip", "w") as archive:
        archive.writestr("1.roi", vertices(ROI_TYPE.POLYGON, name="cell", position=4).tobytes())
        archive.writestr("2.roi", vertices(ROI_TYPE.POINT, t_position=2, z_position=5).tobytes())
        archive.writestr("3.roi", ImagejRoi(subtype=ROI_SUBTYPE.TEXT, text="5 µm").tobytes())
        archive.writestr("notes.txt", "")
        archive.writestr("__MACOSX/._1.roi", "")
    with pytest.warns(UserWarning) as caught:
        sets = cf.read_points(tmp_path / "set.zip")
    assert (sets.names, sets.frames) == (["cell", "a"], [(3,), (1, 4)])
    text, other = (str(warning.message) for warning in caught)
    assert "'3' is not an outline" in text
    assert "'notes.txt' is not an ROI" in other


def test_a_truncated_roi(read):
    with pytest.raises(cf.FitError, match="damaged"):
        read(vertices(ROI_TYPE.POLYGON).tobytes()[:70])


@pytest.mark.parametrize("calibration", [{}, {"spacing": (0.5, 0.2), "unit": "µm"}])
def test_an_ellipse_goes_out_in_pixels_and_comes_back(tmp_path, calibration):
    truth = Conic.ellipse((50.25, 70.5), 30, 12, 0.4)
    cf.fit_conic(truth.outline(20)[0], **calibration).save(tmp_path / "a.roi")
    data = (tmp_path / "a.roi").read_bytes()
    x1, y1, x2, y2 = struct.unpack_from(">4f", data, 18)
    assert ((x1 + x2) / 2, (y1 + y2) / 2) == pytest.approx((71, 50.75))
    assert struct.unpack_from(">f", data, 52)[0] == pytest.approx(12 / 30)
    assert abs(truth.distance(cf.read_points(tmp_path / "a.roi")[0])).max() < 1e-4


def test_open_curves_are_lines_and_failures_are_reported(tmp_path):
    x = np.linspace(10, 50, 12)
    parabola = np.column_stack([(x - 30) ** 2 / 20, x])
    fits = cf.fit_conics([parabola, parabola[:2]], "parabola")
    with pytest.warns(UserWarning, match="no ROI for rows .*: 2"):
        fits.save(tmp_path / "set.zip")
    ((y, x),) = (points.T for points in cf.read_points(tmp_path / "set.zip"))
    assert np.allclose(y, (x - 30) ** 2 / 20, atol=1e-4)
    with pytest.raises(cf.FitError, match=r"holds one curve"):
        cf.fit_conics([parabola] * 2).save(tmp_path / "two.roi")

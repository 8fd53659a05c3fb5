"""Whatever is done to a file, reading it gives a result that can be used, or a FitError."""

import copy
import io
import json
import random
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from roifile import ImagejRoi

import napari_conicfit as cf

ODD_VALUES = [
    *(None, True, 0, -1, 7, 0.5, 1e308, 1e-320, 10**400, "", "NaN", "Infinity", "text", "\ud800"),
    *([], [[]], [None], [1, [2]], ["a"], {}, {"$float": "NaN"}, {"$float": []}, {"$tuple": 1}),
    {"$array": "float64", "shape": [-1], "values": []},
    {"shape": [0, 2], "float64": ""},
]
ODD_TEXT = [
    *'\n\r\t ,;|"#.-=\0µ²٣',
    *("", "x", "y", "z", "x,y\n", "1e999", "1e308", "-1e308", "1e-320", "NaN", "9" * 5000),
    *("curve", "frame", "axis-0", "shape-type", "ellipse", "Area", "Total", "(mm)", "x_err"),
]
TABLES = [
    "curve,id,x (µm),y (µm),z,x_err,y_err\n"
    + "".join(f"{i // 4},{i % 4},{i}.5,{i * i},0.{i % 2},0.1,0.2\n" for i in range(8)),
    " ,Label,Area,Mean,X,Y,Slice\n1,a,3,9,1.5,2.5,1\n2,a,4,9,3.5,7.5,1\n3,Mean,4,9,2.5,5,1\n",
    "index,shape-type,vertex-index,axis-0,axis-1,axis-2\n"
    + "".join(f"0,ellipse,{i},2,{i // 2},{(i + 1) // 2 % 2}\n" for i in range(4)),
    "jet;;arc;\nX;Y;X;Y\n1,5;2;3;4\n;;5;6\n",
    "One\nx y\nmm mm\n1 2\n3 4\n5 7\nTwo\nx y\n1 2\n3 4\n5 8\n",
    "1.5\t2\n3\t4\n",
    '{"datasetColl": [{"name": "jet", "data": [{"value": [1.5, 2.5]}]}]}',
]


def places(value):
    """Each holder of a value and its key, with only the first two items of a list."""
    keys = value if isinstance(value, dict) else range(len(value))[:2]
    for key in keys:
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


@pytest.mark.parametrize(
    "original", sorted(Path(__file__).parent.glob("version*/*.json")), ids=lambda p: str(p)[-19:]
)
def test_saved_results(tmp_path, original):
    rng, document, refused = random.Random(0), json.loads(original.read_text()), 0
    for _ in range(trials := 60):
        damaged = copy.deepcopy(document)
        holder, key = rng.choice(list(places(damaged)))
        if rng.random() < 0.15:
            del holder[key]
        else:
            holder[key] = rng.choice(ODD_VALUES)
        (tmp_path / "a.json").write_text(json.dumps(damaged))
        try:
            with np.errstate(all="ignore"):  # Absurd numbers may overflow.
                result = cf.load(tmp_path / "a.json")
                assert len(result.to_table()) == len(damaged["fits"])
                assert repr(result)
                with warnings.catch_warnings(action="ignore", category=UserWarning):
                    result.save(tmp_path / rng.choice(("b.json", "b.csv", "b.zip")))
        except cf.FitError:
            refused += 1
    assert 0 < refused < trials


def damaged_text(rng, text):
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(text) + 1)
        text = text[:at] + rng.choice(ODD_TEXT) + text[at + rng.choice((0, 0, 1, 3, 20)) :]
    return text.encode(rng.choice(("utf-8", "utf-8", "utf-16", "cp1252")), "replace")


def damaged_bytes(rng, data):
    at = rng.randrange(len(data))
    return data[:at] + rng.choice((b"", rng.randbytes(2) + data[at + 2 :]))


def test_point_files(tmp_path):
    book, stored = openpyxl.Workbook(), io.BytesIO()
    book.active.append([1, 2])
    book.save(stored)
    binaries = [stored.getvalue(), ImagejRoi.frompoints([[1.5, 2], [3, 4], [5, 9]]).tobytes()]
    rng, refused = random.Random(0), 0
    for trial in range(trials := 1000):
        if trial % 10:
            (tmp_path / "a").write_bytes(damaged_text(rng, rng.choice(TABLES)))
        else:
            (tmp_path / "a").write_bytes(damaged_bytes(rng, rng.choice(binaries)))
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                sets = cf.read_points(tmp_path / "a", group=rng.choice((None, None, "curve", [])))
        except cf.FitError as error:
            refused += 1
            # The parser of text is ours, so every refusal of it should name its cause.
            assert not trial % 10 or "a file of points" not in str(error) or is_json(tmp_path / "a")
            continue
        assert all(points.shape[1:] == (2,) and np.isfinite(points).all() for points in sets)
    assert trials / 10 < refused < trials * 0.9


def is_json(path):
    return b"{" in path.read_bytes()[:12]

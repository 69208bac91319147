"""The tiny MATPOWER grids, also as PYPOWER takes them, read with no code of the project's."""

import re
from dataclasses import asdict
from pathlib import Path

import numpy as np

DATA = Path(__file__).parents[1] / "data"
PLAIN = (DATA / "plain.m").read_text()


def pypower_case(path):
    text = path.read_text()
    case = {
        name: np.array([row.split() for row in body.split(";")[:-1]], dtype=float)
        for name, body in re.findall(r"mpc\.(\w+) = \[(.*?)\]", text, re.DOTALL)
    }
    case["gen"] = np.pad(case["gen"].clip(-9999, 9999), ((0, 0), (0, 11)))  # It cannot share Inf.
    return case | {"version": "2", "baseMVA": float(re.search(r"baseMVA = (\d+)", text)[1])}


def assert_same_grid(grid, expected):
    def compare(value, other):
        if isinstance(value, dict):
            for key in value.keys() - {"source"}:
                compare(value[key], other[key])
        elif isinstance(value, np.ndarray):
            np.testing.assert_allclose(value, other, rtol=1e-12, strict=True)
        else:
            assert value == other

    compare(asdict(grid), asdict(expected))

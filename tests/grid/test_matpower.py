import io
import re
import struct
import zlib

import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import eye_array

from reefdispatch.errors import InputError
from reefdispatch.grid.matpower import mat_file
from reefdispatch.grid.read import MAX_GRID_BYTES, read_grid
from tests.grid.samples import DATA, PLAIN, assert_same_grid, pypower_case


@pytest.fixture
def read(tmp_path):
    def read(content, name="grid.m"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_grid(path)

    return read


def with_decimal_commas(text):
    return re.sub(r"(\d)\.(\d)", r"\1,\2", text)


ACCENTED = PLAIN.replace("% Three", "% Köln’s ]; three")
SPELLINGS = {
    "byte-order mark": ACCENTED.encode("utf-8-sig"),
    "UTF-16": ACCENTED.encode("utf-16"),
    "UTF-16 with no mark": ACCENTED.encode("utf-16-be"),
    "UTF-32": ACCENTED.encode("utf-32"),
    "code page": ACCENTED.encode("cp1252"),
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "CR": PLAIN.replace("\n", "\r"),
    "upper case": PLAIN.upper(),
    "title": f"The grid, as of May\n\n{PLAIN}",
    "empty rows and comments": PLAIN.replace(";\n", "; % it's 50% [of it]\n\n # more\n"),
    "block comment": f"{PLAIN}%{{\nmpc.baseMVA = 1;\n%}}\nend\n",
    "commas": re.sub(r"(\d)\t", r"\1,", PLAIN),
    "commas and spaces": re.sub(r"(\d)\t", r"\1, ", PLAIN),
    "no semicolons": PLAIN.replace(";", ""),
    "one line for each table": PLAIN.replace(";\n\t", "; "),
    "continued lines": PLAIN.replace("\t110\t", "\t110 ... kV\n"),
    "exponents": PLAIN.replace("\t200\t", "\t+2.0E2\t"),
    "decimal commas": with_decimal_commas(PLAIN),
    "semicolons and decimal commas": re.sub(r"(\d)\t", r"\1;", with_decimal_commas(PLAIN)),
    "another name": PLAIN.replace("mpc", "ring"),
    "version 1": PLAIN.replace("mpc.", "").replace("\t-360\t360", ""),
    "labels": PLAIN + "mpc.bus_name = {\n'A % }';\n'B''s';\n\"C\";\n};\nmpc.areas = [1 1];",
    "labels in brackets": PLAIN + "mpc.bus_name = ['A'; 'B'; 'C'];",
    "DC line out of service": PLAIN + "mpc.dcline = [1 2 0 10 9];",
    "free reactive power": PLAIN.replace("30\t0;\n]", "30\t0;\n2 0 0 1 0\n2 0 0 1 0\n]"),
    "code after return": PLAIN + "return;\nmpc.baseMVA = 1;",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_grid_is_the_same_however_it_was_saved(read, spelling):
    assert_same_grid(read(SPELLINGS[spelling]), read_grid(DATA / "plain.m"))


def changed(old, new):
    assert old in PLAIN
    return PLAIN.replace(old, new)


GEN_2 = "2\t60\t0\t100\t-100\t1.02\t100\t1\t200\t0"
CURVED = changed("\t200\t0;", "\t200\t0\t0\t200\t-100\t100\t-50\t50;")
REFUSALS = [
    (PLAIN + "mpc.bus(:, 3) = 2 * mpc.bus(:, 3);", r"line 27: 'mpc.bus\(:, 3\).*computes"),
    (PLAIN + "system('touch made');", "line 27.*computes its values"),
    (changed("baseMVA = 100", "baseMVA = 100 * 2"), "line 4.*computes"),
    (changed("360;\n];", "360;\n] / 2;"), "line 17.*computes"),
    (changed("0.08", "8/100"), "line 18: '8/100' in branch is not a number"),
    (changed("0.08", "0,08"), "line 18: in branch, a comma .* could be a decimal comma"),
    (changed("\t20\t5\t", "\t20\t"), "line 8: this row of bus has 12 values"),
    (PLAIN[:-4], "line 23: the table .* has no closing bracket"),
    (changed("\t1.05\t0.95", ""), "mpc.bus has 11 columns, but needs 13"),
    (changed("mpc.gen =", "mpc.gens ="), r"mpc.gens is not supported \(did you mean gen\?"),
    (changed("0.08", "NaN"), "row 1 of mpc.branch has x = nan"),
    (PLAIN + "mpc.dcline = [1 2 1 10 9];", r"DC lines \(mpc.dcline\) are not supported"),
    (PLAIN + "mpc.A = [1 0 0];", "user constraints"),
    (PLAIN + "mpc.reserves.req = 60;", "reserve requirements"),
    (PLAIN + "mpc.softlims.a = 1; mpc.softlims.b = [];", "soft limits"),
    (PLAIN + "mpc.if.map = [1 2];", "interface flow limits"),
    (changed(GEN_2, "2 -9 -3 0 -3 1 100 1 0 -9"), "gen-2 is a dispatchable load"),
    (CURVED, "gen-1 has a capability curve"),
    (changed("30\t0;\n]", "30\t0;\n2 0 0 1 0\n2 0 0 2 1 0\n]"), "gen-2 has a cost for reactive"),
    (changed("2\t0\t0\t3\t0.03\t30\t0", "1 0 0 2 9 1 9 2"), "gen-2 has points whose MW do not"),
    (changed("2\t0\t0\t3\t0.03", "2\t0\t0\t4\t0.03"), "row 2 of mpc.gencost lacks"),
    (PLAIN + "old.baseMVA = 1;", "line 27: old.baseMVA is no part of the case"),
    (PLAIN + "mpc.f = 1;" * 1000, "more than the limit of 1000 statements"),
    (changed("0.08", "1 " * 20_000), "line 18: branch is past the limit"),
    (changed(GEN_2, ";".join(["9 0 0 0 0 1 100 1 1 0"] * 300)), "more problems than these 200"),
    ("", "not a MATPOWER case"),
    (bytes(range(256)), "not a text file"),
]


@pytest.mark.parametrize(("content", "cause"), REFUSALS, ids=[cause for _, cause in REFUSALS])
def test_what_cannot_be_used_is_refused_by_name(read, content, cause):
    with pytest.raises(InputError, match=rf"grid\.m: .*{cause}"):
        read(content)


def test_problems_are_reported_together(read):
    text = changed("0.01\t0.08", "0\t0").replace(GEN_2, "9 60 0 100 -100 1 100 1 20 30")
    with pytest.raises(InputError) as raised:
        read(text.replace("3\t1\t100", "3\t7\t100"))

    assert [problem.partition(": ")[2] for problem in raised.value.problems] == [
        "bus-3 has type 7: expected 1, 2, 3 or 4",
        "gen-2 is connected to bus 9, which is not in mpc.bus",
        "branch-1 (bus-1 to bus-2) has zero impedance",
        "gen-2 allows no active power: its minimum is 30 and its maximum is 20",
    ]


def test_ratings_and_angle_limits_mean_what_they_do_in_matpower():
    emergency = read_grid(DATA / "emergency_rating.m").branches.emergency_rating_mva
    assert emergency[:, 0].tolist() == [90, 110, 120]
    ratings = read_grid(DATA / "zero_rating.m").branches.rating_mva
    assert ratings[:, 1].tolist() == [np.inf, 60, np.inf]
    assert read_grid(DATA / "angle_limit.m").branches.angle_min_deg.tolist() == [
        -np.inf,
        -3,
        -np.inf,
    ]


def test_a_pump_with_a_token_reactive_range_is_a_unit(read):
    units = read(changed(GEN_2, "2 -250 0.25 0.5 0 1 100 1 0 -500")).units

    assert (units.p_min_mw[1], units.p_max_mw[1]) == (-500, 0)


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.m").open("wb") as file:
        file.truncate(MAX_GRID_BYTES + 1)

    with pytest.raises(InputError, match="larger than the limit of 64 MB"):
        read_grid(tmp_path / "huge.m")


def test_a_pickle_is_refused(read):
    with pytest.raises(InputError, match="a pickle can run code"):
        read(b"", "net.p")


def mat(variables, **options):
    file = io.BytesIO()
    savemat(file, variables, **options)
    return file.getvalue()


CASE = pypower_case(DATA / "plain.m")
LABELLED = CASE | {"bus_name": np.array(["A", "B", "C"], object), "baseMVA": np.uint8(100)}


@pytest.mark.parametrize(
    "content",
    [
        mat({"mpc": CASE}),
        mat({"note": "text", "ring": LABELLED | {"dcline": []}}, do_compression=True),
        mat(CASE),
    ],
    ids=["struct", "compressed, with labels", "loose variables"],
)
def test_a_mat_file_gives_the_same_grid(read, content):
    assert_same_grid(read(content, "grid.mat"), read_grid(DATA / "plain.m"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM", r"version 7\.3 .*'-v7'"),
        (PLAIN.encode(), "not a MAT-file"),
        (mat({"mpc": CASE})[:-40], "damaged or cut short"),
        (mat({"a": CASE, "b": CASE}), r"several cases \(a, b\)"),
        (mat({"mpc": CASE | {"A": eye_array(2).tocsc()}}), "user constraints"),
        (mat({"mpc": CASE | {"bus": CASE["bus"] * 1j}}), "bus is .* not a table of numbers"),
    ],
    ids=["HDF5", "text", "cut short", "two cases", "sparse constraints", "complex"],
)
def test_a_mat_file_that_cannot_be_used_is_refused(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content, "grid.mat")


def test_a_mat_file_is_unpacked_only_up_to_the_limit(read, monkeypatch):
    monkeypatch.setattr(mat_file, "MAX_UNPACKED_BYTES", 1_000_000)
    packed = zlib.compress(bytes(2_000_000))

    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MB"):
        read(mat({}) + struct.pack("<II", 15, len(packed)) + packed, "grid.mat")

import random
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import pytest

from reefdispatch.errors import InputError
from reefsim.replay import read_replay
from reefsim.replay.read import MAX_BYTES
from tests.forecast.site import HOUR, site

START = datetime(2024, 1, 31, 22, tzinfo=UTC)
HEADER = "time,load_scale,gen-2.available_mw,gen-4.irradiance_w_m2"
ROWS = [
    "2024-01-31T22:00:00Z,0.5,12.5,0",
    "2024-01-31T23:00:00Z,0.625,7,1.125",
    "2024-02-01T00:00:00Z,0.75,99.125,1050",
]
PLAIN = "\n".join([HEADER, *ROWS]) + "\n"
VALUES = [[0.5, 12.5, 0], [0.625, 7, 1.125], [0.75, 99.125, 1050]]
CONTINENTAL = HEADER.replace(",", ";") + PLAIN[len(HEADER) :].replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "replay.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_replay(path, site())

    return read


def values(replay):
    names = HEADER.split(",")[1:]
    return [[replay.value(name, interval) for name in names] for interval in sorted(replay.rows)]


def with_times(*times):
    return "time;load_scale\n" + "".join(f"{time};0.5\n" for time in times)


SAME = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.encode("utf-16"),
    "code page": ("Données d'été\n" + PLAIN).encode("cp1252"),
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "title": 'Site 4, "north, winter\n,,,\n' + PLAIN,
    "separator hint": "sep=;\n" + CONTINENTAL,
    "comments": "# time, in UTC\n" + PLAIN.replace(",0\n", ",0 # dark\n# a, b\n\n,,,\n"),
    "letter case": PLAIN.upper().replace("LOAD_SCALE", " Load Scale "),
    "semicolons": CONTINENTAL,
    "tabs": PLAIN.replace(",", "\t"),
    "quoted decimal commas": '"'
    + CONTINENTAL.strip().replace(";", '","').replace("\n", '"\n"')
    + '"',
    "thousands point": CONTINENTAL.replace("1050", "1.050"),
    "thousands comma": PLAIN.replace("1050", '"1,050.0"'),
    "thousands space": CONTINENTAL.replace("1050", "1\u00a0050,0"),
    "exponent": PLAIN.replace("12.5", "+1.25E1"),
    "margin": PLAIN.replace("\n", ",,\n"),
    "remarks": PLAIN.replace("\n", ",remark\n"),
    "row numbers": "\n".join([f",{HEADER}", *(f"{n},{row}" for n, row in enumerate(ROWS))]),
    "joined files": "\n".join([HEADER, ROWS[0], HEADER, *ROWS[1:]]),
}


@pytest.mark.parametrize("form", SAME)
def test_files_as_people_save_them(read, form):
    replay = read(SAME[form])
    assert values(replay) == VALUES
    assert (replay.start, replay.end, replay.notes) == (START, START + 3 * HOUR, ())


@pytest.mark.parametrize(
    ("spelling", "offset_hours"),
    [
        ("%Y-%m-%d %H:%M", 0),
        ("%Y-%m-%dT%H:%M:%S.000%z", -5),
        ("%Y-%m-%d %H:%M:%S+05:30", 5.5),
        ("%Y-%m-%d %H:%M UTC+2", 2),
        ("%Y-%m-%dT%H:%M+01:00[Europe/Paris]", 1),
        ("%Y/%m/%d %H:%M", 0),
        ("%Y%m%dT%H%M%SZ", 0),
        ("%d/%m/%Y %H:%M", 0),
        ("%m/%d/%y %I:%M:%S %p", 0),
        ("%d.%m.%Y, %H.%M", 0),
        ("%d-%b-%Y %H:%M", 0),
        ("%B %d, %Y at %I %p", 0),
        ("%a, %d %b %Y %H:%M:%S GMT", 0),
    ],
)
def test_spellings_of_time(read, spelling, offset_hours):
    zone = timezone(timedelta(hours=offset_hours))
    times = [(START + hour * HOUR).astimezone(zone).strftime(spelling) for hour in range(16)]
    replay = read(with_times(*times))
    assert (replay.start, replay.end, replay.notes) == (START, START + 16 * HOUR, ())


@pytest.mark.parametrize(
    ("times", "start"),
    [
        (["01/02/2024 23:00", "02/02/2024"], "2024-02-01T23:00Z"),
        (["01/02/2024 23:00", "01/03/2024 00:00"], "2024-01-02T23:00Z"),
        (["2024-01-01 23:00", "2024-01-01 24:00"], "2024-01-01T23:00Z"),
        (["45292,95833", "45293"], "2024-01-01T23:00Z"),
        (["1704150000", "1704153600000"], "2024-01-01T23:00Z"),
        (["2024-10-27 02:00+02:00", "2024-10-27 02:00+01:00"], "2024-10-27T00:00Z"),
    ],
)
def test_the_sequence_settles_what_one_row_cannot(read, times, start):
    replay = read(with_times(*times))
    assert replay.start == datetime.fromisoformat(start) == replay.end - 2 * HOUR


def test_gaps_repeats_disorder_and_empty_cells_are_noted(read):
    replay = read("\n".join([HEADER, ROWS[2].replace("0.75", "n/a"), ROWS[0], ROWS[0]]))
    assert values(replay) == [VALUES[0], [None, 99.125, 1050]]
    assert [note.partition(": ")[2] for note in replay.notes] == [
        "repeated rows are read once (1)",
        "the rows are out of order, and are replayed by their time",
        "intervals without a row are sampled (1, the first at 2024-01-31T23:00Z)",
        "empty cells of load_scale are sampled (1)",
    ]


REFUSED = {
    "is empty": " \n",
    "has no header with a `time` column": PLAIN.replace("time", "when"),
    "has no rows below the header": HEADER,
    "no other column has a known name": "time,remark\n2024-01-01,dry",
    r"column 2: 'load_scal' is unknown \(did you mean load_scale": PLAIN.replace("scale", "scal"),
    "'gen-3' is not a renewable unit .* gen-2, gen-4, gen-6": PLAIN.replace("gen-2", "gen-3"),
    r"no 'availble_mw' \(did you mean available_mw": PLAIN.replace("available", "availble"),
    "gen-6 has no 'irradiance_w_m2'.* river_flow_m3_s": PLAIN.replace("gen-4", "gen-6"),
    "load_scale is there twice": PLAIN.replace("gen-2.available_mw", "LOAD_SCALE"),
    "line 2: has 5 cells.* decimal commas": PLAIN.replace("12.5", "12,5"),
    "line 4: has 3 cells, but the header names 4": PLAIN.replace(",1050", ""),
    "line 3, gen-2.available_mw: 'inf' is not a number": PLAIN.replace(",7,", ",inf,"),
    "line 3, gen-2.available_mw: 7000 is outside .* 0 to 105": PLAIN.replace(",7,", ",7000,"),
    "line 2, load_scale: -0.5 is outside": PLAIN.replace("0.5", "-0.5"),
    "decimal mark or a thousands separator": "time;gen-4.irradiance_w_m2\n2024-01-01;1,050",
    "line 5: has the time of line 2, but another load_scale": PLAIN + ROWS[0].replace("0.5", "1"),
    "line 2, time: .* 01 February 2024 or 02 January 2024": with_times("01/02/2024 10:00"),
    "line 3, time: '31/02/2024' is not a time": with_times("28/02/2024", "31/02/2024"),
    "'13:00' is not a time": with_times("13:00"),
    "'March 2024' is not a time": with_times("March 2024"),
    "no such time of day": with_times("2024-01-01 25:00"),
    "names a time zone": with_times("2024-01-01 10:00 CST"),
    "only one has an offset": with_times("2024-01-01 10:00+01:00", "2024-01-01 11:00"),
    "not the start of an interval.* is 60": with_times("2024-01-01 10:00", "2024-01-01 10:15"),
    "1440 minutes apart": with_times("2024-01-01", "2024-01-02", "2024-01-03"),
    "more than 1,000,000 lines": PLAIN + "\n" * 1_000_000,
    "more than 10,000,000 cells": HEADER + "," * 5000 + "\n" * 5000,
    "line 5: is longer than": PLAIN + "1" * 200_000,
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_used_is_named(read, cause):
    with pytest.raises(InputError, match=f"replay.csv: .*{cause}"):
        read(REFUSED[cause])


def test_each_bad_column_is_reported_at_once(read):
    with pytest.raises(InputError) as refusal:
        read(PLAIN.replace("0.625", "x").replace("1050", "y").replace("02-01", "02-31"))
    assert len(refusal.value.problems) == 3


def test_a_huge_file_is_refused(tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit of 64 MB"):
        read_replay(path, site())


def test_a_run_must_lie_within_the_file(read):
    replay = read(PLAIN)
    replay.require(START, START + 3 * HOUR)
    for first, last in (-1, 1), (0, 4), (3, 3):
        with pytest.raises(InputError, match="covers 2024-01-31T22:00Z to 2024-02-01T01:00Z"):
            replay.require(START + first * HOUR, START + last * HOUR)


def test_the_example_in_the_docs_has_two_clean_days():
    replay = read_replay(Path(__file__).parents[2] / "docs/examples/replay.csv", site())
    assert (replay.end - replay.start, replay.notes) == (48 * HOUR, ())


@pytest.mark.filterwarnings("error")
def test_a_damaged_file_is_read_or_refused_but_never_crashes(read):
    rng = random.Random(5)
    samples = [PLAIN, CONTINENTAL, with_times("31 Jan 2024 11 pm", "1 Feb 2024", "45323,04167")]
    pieces = [*',;\t"#\n\r.-+:/ TZe09\0é²', "1e999", "9" * 400, "nan", "pm", "jan", "time", "est"]
    refused = 0
    for _ in range(1000):
        text = rng.choice(samples)
        for _ in range(rng.randint(1, 2)):
            at = rng.randrange(len(text))
            text = text[:at] + rng.choice(["", *pieces]) + text[at + rng.choice([0, 0, 1, 5]) :]
        try:
            replay = read(text)
        except InputError as error:
            refused += 1
            assert all("replay.csv" in one and len(one) < 500 for one in error.problems)
        else:
            assert replay.start < replay.end
            assert not any(
                ((column < 0) | (column > 2000)).any() for column in replay.columns.values()
            )
    assert 0 < refused < 1000

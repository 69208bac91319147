import pytest

from reefdispatch.control.message import Failure, label
from reefdispatch.control.requests import seed_for
from tests.service.samples import LOW_VOLTAGE, at, dispatch, entry

CRASH = Failure("solver_crashed", "it crashed")
INSECURE = dispatch(status="insecure", reason="bus-4 is low", violations=[LOW_VOLTAGE])


@pytest.mark.parametrize(
    ("given", "substitutions", "failure", "expected"),
    [
        (dispatch(), [], None, ("secure", None, None)),
        (dispatch(), ["no wind."], None, ("fallback", "no wind", "readings")),
        (dispatch(), ["no wind"], CRASH, ("fallback", "it crashed; no wind", "solver_crashed")),
        (INSECURE, [], None, ("insecure", "bus-4 is low", None)),
        (INSECURE, ["no wind"], None, ("insecure", "bus-4 is low; no wind", None)),
        (INSECURE, [], CRASH, ("fallback", "it crashed; bus-4 is low", "solver_crashed")),
    ],
)
def test_status_reason_and_cause(given, substitutions, failure, expected):
    labelled, cause = label(given, substitutions, failure)
    assert (labelled.status, labelled.reason, cause) == expected
    assert labelled.violations == given.violations


def test_a_long_list_of_substitutions_is_cut_short():
    assert label(dispatch(), ["x"] * 900, None)[0].reason == "x; x; x; x; x; 895 more were replaced"


def test_any_change_of_content_changes_the_id():
    variants = [entry(1), entry(2), entry(1, 1), entry(1, clock_run="a"), entry(1, saved=10.000001)]
    assert len({variant.message.id for variant in variants}) == len(variants)
    assert entry(1).message.id.startswith("20300101T0100Z-r0-")


def test_each_interval_and_revision_has_a_seed_of_its_own():
    seeds = {seed_for(s, at(h), r) for s in range(3) for h in range(100) for r in range(3)}
    assert len(seeds) == 900

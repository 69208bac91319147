import pytest

from reefdispatch.scenario.load import load_scenario
from reefdispatch.service.readings import Readings
from tests.service.samples import TINY, at, open_ledger, outcome, serve


@pytest.fixture
def ledger(tmp_path):
    ledger = open_ledger(tmp_path)[0]
    serve(ledger, 1)
    serve(ledger, 2)
    return ledger


@pytest.fixture
def readings(ledger):
    return Readings(load_scenario(TINY), ledger)


def test_an_outcome_from_the_future_does_not_shut_out_a_true_one(ledger, readings):
    assert readings.take_outcome(outcome(at(1), total=1, time=at(2.1)), at(1.2)) == ["future"]
    assert readings.take_outcome(outcome(at(1), total=2, time=at(1.3)), at(1.3)) == []
    assert ledger.get(at(1)).outcome.cost.total == 2


def test_an_interval_that_has_not_begun_has_no_outcome(ledger, readings):
    assert readings.take_outcome(outcome(at(2), time=at(1.5)), at(1.5)) == ["future"]
    assert ledger.get(at(2)).outcome is None


def test_a_meter_whose_clock_is_a_little_fast_is_heard(ledger, readings):
    assert readings.take_outcome(outcome(at(2)), at(1.95)) == []
    assert ledger.get(at(2)).outcome.cost.total == 950

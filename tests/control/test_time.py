from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reefdispatch.contract.clock import END_OF_TIME, EPOCH, Clock, interval_start, lead_time
from reefdispatch.contract.messages import MAX_SPEED, ClockMessage
from reefdispatch.contract.scenario import ScenarioFile
from reefdispatch.control.time_limits import patience_s, time_limits
from reefdispatch.errors import InputError
from tests.service.samples import HOUR, at


@settings(derandomize=True, deadline=None)
@given(st.floats(1e-3, 1e5), st.none() | st.floats(1e-3, 1e5), st.floats(0, 100), st.booleans())
def test_giving_up_comes_between_the_budget_and_the_interval(left_s, asked_s, evaluation_s, now):
    limits = time_limits(left_s, asked_s, evaluation_s, is_shared=now)
    assert 0 < limits.budget_s < limits.give_up_s < left_s
    assert 0 < limits.prepare_s <= limits.give_up_s
    assert limits.budget_s <= (asked_s or left_s)


def test_an_hourly_dispatch_may_use_nearly_all_of_its_lead_time():
    assert time_limits(1800, None, 0.1, is_shared=False).budget_s == 1680
    assert time_limits(1800, 5, 0.1, is_shared=False).budget_s == 5
    assert time_limits(1800, None, 0.1, is_shared=True).give_up_s < 60


def test_slow_fallbacks_begin_early_and_take_nothing_from_the_budget():
    assert time_limits(1800, None, 50, is_shared=False).prepare_s < 1500
    assert time_limits(1.5, None, 0.2, is_shared=False).budget_s == pytest.approx(1.025)


def test_a_new_solver_is_awaited_only_while_a_fallback_still_fits():
    assert patience_s(1800, evaluation_s=0.05) == 60
    assert patience_s(0.5, evaluation_s=0.05) < 0


def test_the_lead_time_is_less_than_the_interval():
    assert lead_time(ScenarioFile(grid="g", interval_minutes=15)) == timedelta(minutes=7.5)
    with pytest.raises(InputError, match="lead_minutes is 60"):
        lead_time(ScenarioFile(grid="g", controller={"lead_minutes": 60}))


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Australia/Lord_Howe"])
def test_intervals_ignore_time_zones_all_year(zone):
    for hour in range(8760):
        local = at(hour + 0.5).astimezone(ZoneInfo(zone))
        assert interval_start(local, HOUR) - at(hour) == timedelta(0)


def test_a_fast_clock_that_is_left_running_does_not_overflow():
    long_ago = datetime(2000, 1, 1, tzinfo=UTC)
    tie = ClockMessage(run="a", wall_time=long_ago, simulated_time=at(0), speed=MAX_SPEED)
    assert Clock(tie).at(at(0)) == END_OF_TIME
    assert Clock(tie).at(long_ago - HOUR) == EPOCH

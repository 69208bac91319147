from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reefdispatch.contract.clock import END_OF_TIME, Clock, interval_start
from reefdispatch.contract.messages import MAX_SPEED, ClockMessage
from reefdispatch.contract.scenario import ScenarioFile
from reefdispatch.errors import InputError
from reefdispatch.service.agenda import Task, allowance, choose, lead_time, patience_s
from reefdispatch.service.alarm import IntervalTrigger
from tests.service.samples import HOUR, at

LATE, OWED = Task(at(0), "late"), Task(at(1), "schedule")
REVISION = Task(at(1), "redispatch", "a trip")


@pytest.mark.parametrize(
    ("under_way", "coming", "left_s", "expected"),
    [
        (None, None, 1800, None),
        (None, OWED, 1800, OWED),
        (LATE, OWED, 1800, LATE),
        (LATE, OWED, 600, LATE),
        (LATE, OWED, 100, OWED),
        (LATE, REVISION, 100, LATE),
        (LATE, REVISION, 0.05, None),
        (None, OWED, 0.05, OWED),
    ],
)
def test_which_dispatch_goes_first(under_way, coming, left_s, expected):
    assert choose(under_way, coming, left_s, lead_s=1800) == expected


@settings(derandomize=True)
@given(st.floats(1e-3, 1e5), st.none() | st.floats(1e-3, 1e5), st.floats(0, 100), st.booleans())
def test_giving_up_comes_between_the_budget_and_the_interval(left_s, asked_s, fallback_s, now):
    allowed = allowance(left_s, asked_s, fallback_s, is_under_way=now)
    assert 0 < allowed.budget_s < allowed.give_up_s < left_s
    assert allowed.budget_s <= (asked_s or left_s)


def test_an_hourly_dispatch_may_use_nearly_all_of_its_lead_time():
    assert allowance(1800, None, 0.1, is_under_way=False).budget_s == 1680
    assert allowance(1800, 5, 0.1, is_under_way=False).budget_s == 5
    assert allowance(1800, None, 0.1, is_under_way=True).give_up_s < 60


def test_a_slow_fallback_is_left_three_times_its_time():
    assert allowance(1800, None, 100, is_under_way=False).give_up_s < 1500


def test_a_new_solver_is_awaited_only_while_a_fallback_still_fits():
    assert patience_s(1800, fallback_s=0.1) == 60
    assert patience_s(0.5, fallback_s=0.1) < 0


def test_the_lead_time_is_less_than_the_interval():
    assert lead_time(ScenarioFile(grid="g", interval_minutes=15)) == timedelta(minutes=7.5)
    with pytest.raises(InputError, match="lead_minutes is 60"):
        lead_time(ScenarioFile(grid="g", controller={"lead_minutes": 60}))


def rings(clock, now, count):
    trigger, times = IntervalTrigger(clock, HOUR, HOUR / 4), []
    for _ in range(count):
        now = trigger.get_next_fire_time(None, now)
        times.append(clock.at(now.timestamp()))
    return times


@pytest.mark.parametrize("speed", [None, 1, 720, 6000])
def test_the_alarm_rings_just_after_each_lead_time_and_each_start(speed):
    clock = Clock(
        speed and ClockMessage(run="a", wall_time=at(0), simulated_time=at(0), speed=speed)
    )
    due = [at(hour + part) for hour in range(500) for part in (0.75, 1)]
    for rung, expected in zip(rings(clock, at(0), len(due)), due, strict=True):
        assert 0 < clock.wall_seconds(rung - expected) < 0.002


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Australia/Lord_Howe"])
def test_intervals_ignore_time_zones_all_year(zone):
    for hour in range(8760):
        local = at(hour + 0.5).astimezone(ZoneInfo(zone))
        assert interval_start(local, HOUR) - at(hour) == timedelta(0)


def test_a_fast_clock_that_is_left_running_does_not_overflow():
    long_ago = datetime(2000, 1, 1, tzinfo=UTC)
    tie = ClockMessage(run="a", wall_time=long_ago, simulated_time=at(0), speed=MAX_SPEED)
    assert Clock(tie).now() == END_OF_TIME

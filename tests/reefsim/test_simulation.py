"""The plant through time. Unit N costs 10·N $/MWh, and the load is a steady 200 MW."""

from datetime import timedelta

import pytest

from reefdispatch.contract.dispatch import LoadSetpoint, ShuntSetpoint, TapSetpoint
from reefdispatch.errors import InputError
from reefdispatch.scenario.load import load_scenario
from reefsim.orders import Order, objection
from reefsim.plant import Plant
from reefsim.script import read_script
from reefsim.simulation import Simulation
from reefsim.trips import Trips
from tests.reefsim.cases import START, lossless, scenario_of, setpoints_of

HOUR = timedelta(hours=1)
CHEAP, DEAR = [0, 60, 0, 0], [0, 60, 40, 0]  # 2,600 and 3,400 $/h.


class Bench:
    def __init__(self, folder, settings="", case=None):
        replay = folder / "steady.csv"
        replay.write_text(
            "time,load_scale\n" + "".join(f"{START + n * HOUR},1\n" for n in range(4))
        )
        settings += f"\n[forecast]\nload_error = 0\n[simulator]\nreplay = '{replay}'"
        self.scenario = scenario = scenario_of(case or lossless(), folder, settings)
        script = read_script(scenario, START)
        self.simulation = Simulation(
            scenario, Plant(scenario), script.world(), script.trips(), START
        )

    def send(self, name, hour, p_mw=CHEAP, revision=0, arrives=-1.0, lasts=1.0, **devices):
        start, setpoints = START + hour * HOUR, setpoints_of(self.scenario, p_mw, **devices)
        self.simulation.receive(
            Order(name, start, start + lasts * HOUR, revision, setpoints, START + arrives * HOUR)
        )

    def outcome_at(self, hour):
        while self.simulation.next_event() <= START + hour * HOUR:
            self.simulation.advance()
        return self.simulation.outcome()


def test_setpoints_wait_for_their_interval(tmp_path):
    bench = Bench(tmp_path)
    bench.send("second", 1, DEAR)
    bench.send("first", 0, CHEAP)
    outcomes = [bench.outcome_at(0.9), bench.outcome_at(1)]
    assert [each.dispatch_id for each in outcomes] == ["first", "second"]
    assert [each.cost.total for each in outcomes] == pytest.approx([2600, 3400])


def test_a_revision_is_costed_for_its_share_and_an_earlier_violation_still_counts(tmp_path):
    bench = Bench(tmp_path)
    bench.send("overloads", 0, [0, 0, 0, 0])
    bench.send("revised", 0, DEAR, revision=1, arrives=0.25)
    outcome = bench.outcome_at(0.5)
    assert (outcome.dispatch_id, outcome.units["gen-1"].p_mw) == ("revised", pytest.approx(100))
    assert outcome.cost.total == pytest.approx(0.25 * 2000 + 0.75 * 3400)
    assert [(each.kind, each.element) for each in outcome.violations] == [("p_max", "gen-1")]


def test_duplicates_and_reordered_revisions_change_nothing(tmp_path):
    bench = Bench(tmp_path)
    bench.send("revised", 0, DEAR, revision=1)
    bench.send("original", 0, CHEAP, arrives=0.2)
    bench.outcome_at(0.3)
    bench.send("revised", 0, DEAR, revision=1, arrives=0.4)
    assert bench.outcome_at(0.9).dispatch_id == "revised"
    assert len(bench.simulation.parts) == 1


def test_expired_setpoints_give_way_to_local_control(tmp_path):
    bench = Bench(tmp_path)
    bench.send("brief", 0, lasts=0.5)
    bench.send("too late", 0, revision=1, arrives=1.5)
    assert bench.outcome_at(0.4).dispatch_id == "brief"
    for hour in (0.5, 1.9):
        outcome = bench.outcome_at(hour)
        assert outcome.dispatch_id is None
        outputs_mw = [unit.p_mw for unit in outcome.units.values()]
        assert outputs_mw == pytest.approx([p_max * 200 / 450 for p_max in (150, 80, 120, 100)])


def test_ramps_count_from_the_end_of_the_interval_before(tmp_path):
    bench = Bench(tmp_path, "[units.gen-3]\nramp_mw_per_h = 30")
    bench.send("first", 0, CHEAP)
    bench.send("revised", 0, DEAR, revision=1, arrives=0.5)
    bench.send("steady", 1, DEAR)
    bench.send("drops", 2, CHEAP)
    assert bench.outcome_at(1).violations == []
    (ramp,) = bench.outcome_at(2).violations
    assert (ramp.kind, ramp.element, ramp.value, ramp.limit) == ("ramp", "gen-3", 0, 10)


def test_taps_count_their_steps_and_stay_put_without_setpoints(tmp_path):
    bench = Bench(tmp_path, "[taps.branch-6]")
    assert bench.simulation.conditions(START - HOUR).positions == {}
    steps = []
    for hour, position in ((0, 3), (1, -2)):
        tap = TapSetpoint(id="branch-6", position=position, ratio=1 + position / 100)
        bench.send(f"hour {hour}", hour, taps=[tap])
        bench.outcome_at(hour)
        steps.append(bench.simulation.parts[0].tap_steps)
    assert steps == [0, 5]
    voltages = bench.outcome_at(2).grid.vm_pu
    assert voltages["bus-6"] / voltages["bus-5"] == pytest.approx(1 / 0.98, abs=0.004)
    assert bench.simulation.conditions(START + 2 * HOUR).positions == {"branch-6": -2}


def test_a_trip_is_reported_and_a_restored_unit_resumes(tmp_path):
    bench = Bench(tmp_path, "[[simulator.trips]]\nid = 'gen-2'\nafter_hours = 0.25\nhours = 0.5")
    bench.send("plan", 0)
    assert "gen-2" not in bench.outcome_at(0.25).units
    conditions = bench.simulation.conditions(START + HOUR / 4)
    assert conditions.out_of_service == ["gen-2"]
    assert conditions.units["gen-3"].output_mw == pytest.approx(60 * 120 / 370)
    assert bench.outcome_at(0.75).units["gen-2"].p_mw == 60
    assert bench.simulation.shares() == [0.25, 0.5, 0.25]


def test_emergency_ratings_hold_only_until_the_next_dispatch(tmp_path):
    trip = "[[simulator.trips]]\nid = 'branch-2'\nafter_hours = 0.25"
    bench = Bench(tmp_path, trip, lossless(first_line=(80, 160)))
    bench.send("before", 0)
    bench.send("no better", 0, revision=1, arrives=0.5)
    assert bench.outcome_at(0.4).violations == []
    assert [(each.kind, each.limit) for each in bench.outcome_at(0.5).violations] == [("flow", 80)]


def test_random_trips_have_their_rate_wherever_a_run_starts():
    settings = {"simulator.random_trips.per_day": 2, "simulator.random_trips.hours": 0.5}
    scenario = load_scenario("ieee57-wind", settings)
    trips, later = Trips(scenario, START), Trips(scenario, START + 100 * HOUR)
    now, end, tripped = START, START + 2400 * HOUR, []
    while (now := trips.next_change(now, min(now + HOUR, end))) < end:
        assert trips.out_of_service(now) == later.out_of_service(now)
        tripped += trips.out_of_service(now) - trips.out_of_service(now - timedelta(seconds=1))
    assert 160 < len(tripped) < 240
    assert set(tripped) == {"branch-8", "branch-50"}


def test_a_trip_of_unknown_equipment_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"simulator.trips: gen2 .*did you mean gen-2"):
        Bench(tmp_path, "[[simulator.trips]]\nid = 'gen2'\nafter_hours = 1")


@pytest.mark.parametrize(
    ("devices", "words"),
    [
        ({"taps": [TapSetpoint(id="branch-19", position=3, ratio=1.03)]}, None),
        ({"taps": [TapSetpoint(id="branch-19", position=11, ratio=1.11)]}, "no tap position 11"),
        ({"taps": [TapSetpoint(id="branch-19", position=0, ratio=0)]}, "with ratio 0"),
        ({"taps": [TapSetpoint(id="branch-1", position=0, ratio=1)]}, "branch-1 has no tap"),
        ({"shunts": [ShuntSetpoint(id="shunt-18", bus=18, step=2, mvar=40)]}, "no step 2"),
        ({"loads": [LoadSetpoint(id="load-1", bus=1, curtail_mw=1)]}, "no controllable load"),
        ({"p_mw": [1e300] * 7}, "gen-1 cannot give"),
    ],
)
def test_setpoints_that_the_plant_cannot_follow_are_named(devices, words):
    scenario = load_scenario("ieee57-wind")
    found = objection(scenario, setpoints_of(scenario, **devices))
    assert words in found if words else found is None

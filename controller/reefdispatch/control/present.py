"""The plant as it now stands under the dispatch in force, and what is in doubt about that."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from reefdispatch.contract.dispatch import Setpoints, ShuntSetpoint, TapSetpoint, Violation
from reefdispatch.contract.messages import Outcome
from reefdispatch.contract.request import Forecast
from reefdispatch.control import measured
from reefdispatch.control.clock import Moment
from reefdispatch.control.orders import SETTLING_INTERVALS
from reefdispatch.control.plant import PlantImage
from reefdispatch.control.records import Entry, Order
from reefdispatch.forecast import available_mw
from reefdispatch.forecast.log import Stamped
from reefdispatch.forecast.sensors import element_of, sensor_name, weather_ranges
from reefdispatch.forecast.substitutions import Substitution
from reefdispatch.scenario.model import Scenario

_MEDIAN = np.array(0.5)


@dataclass(frozen=True)
class Picture:
    dispatch_id: str
    conditions: Forecast  # With no error: each renewable unit has one figure.
    setpoints: Setpoints  # Or the meters' values, where a device has come to rest elsewhere.

    @property
    def powers_mw(self) -> list[float]:
        return [*self.conditions.load_p_mw, *(unit.p_mw for unit in self.setpoints.generators)]


@dataclass(frozen=True)
class Present:
    picture: Picture
    doubts: list[str]
    measured: list[Violation]  # By the plant itself, under this dispatch.
    until_s: float  # Since the Unix epoch. By then time alone may have changed it.


class PresentFinder:
    def __init__(self, scenario: Scenario, plant: PlantImage) -> None:
        self._scenario = scenario
        self._plant = plant
        self._allowance = scenario.allowances
        units = scenario.grid.units
        ranges_mw = np.column_stack([units.p_min_mw, units.p_max_mw]).tolist()
        self._range_mw = dict(zip(units.ids, ranges_mw, strict=True))
        self._weather: dict[str, list[str]] = {unit.id: [] for unit in scenario.renewables}
        for sensor in weather_ranges(scenario):
            self._weather.get(element_of(sensor), []).append(sensor)

    def find(self, entry: Entry, order: Order, outcome: Outcome | None, moment: Moment) -> Present:
        plant, now, now_s = self._plant, moment.time, moment.time.timestamp()
        belief, substitutions = plant.forecaster.belief(moment.under_way, now)
        conditions = without_error(plant.forecaster.firm(belief, moment.under_way))
        setpoints = self._as_standing(entry.message.setpoints, order, conditions)
        return Present(
            Picture(order.id, conditions, setpoints),
            plant.topology.doubts(now_s) + self._doubtful_readings(belief, substitutions, now),
            self._measured(order, outcome),
            min(
                plant.forecaster.next_stale_s(now),
                plant.doubts.next_end_s(now_s),
                plant.topology.next_release_s(now_s),
            ),
        )

    def _measured(self, order: Order, outcome: Outcome | None) -> list[Violation]:
        grid = self._scenario.grid
        units = set(order.running).difference(self._weather, self._plant.forecaster.out_of_service)
        metered = {unit: self._metered(unit, "output_mw", order) for unit in units}
        output_mw = {unit: p_mw for unit, p_mw in metered.items() if p_mw is not None}
        found = list(measured.in_outputs(grid, output_mw))
        if outcome is None or outcome.dispatch_id != order.id:
            return found
        listed = self._plant.reported_violations(outcome)
        return listed or [*found, *measured.in_grid_state(grid, outcome.grid)]

    def _doubtful_readings(
        self, belief: Forecast, substitutions: list[Substitution], now: datetime
    ) -> list[str]:
        """None, unless they cover a significant share of the load between them."""
        grid, forecaster = self._scenario.grid, self._plant.forecaster
        size = {name: float(max(map(abs, bounds))) for name, bounds in self._range_mw.items()}
        size |= {name: quantiles[-1] for name, quantiles in belief.available_mw.items()}
        load_mva = np.hypot(belief.load_p_mw, belief.load_q_mvar).tolist()
        size |= dict(zip(grid.loads.ids, load_mva, strict=True))
        refused = self._plant.doubts.current(now.timestamp()).items()
        found = [Substitution([element_of(sensor)], doubt.words) for sensor, doubt in refused]
        found = [each for each in found if size.get(each.element_ids[0]) != 0] + substitutions
        doubtful = sum(size.get(name, math.inf) for name in {n for ids, _ in found for n in ids})
        share = self._scenario.settings.forecast.significant_share
        if doubtful > share * np.abs(belief.load_p_mw).sum():
            return [each.words for each in found]
        age_s = forecaster.reading_age_s(now)
        if age_s is None or age_s > forecaster.stale_s:
            return ["no reading is recent" if age_s is None else "every reading is stale"]
        return []

    def _as_standing(self, setpoints: Setpoints, order: Order, conditions: Forecast) -> Setpoints:
        # Just after a trip, the meters show a share of the lost output that the check adds itself.
        has_lost_unit = not set(order.running).isdisjoint(conditions.out_of_service)
        generators, taps, shunts = [], [], []
        for unit in setpoints.generators:
            p_mw = None if has_lost_unit else self._metered(unit.id, "output_mw", order)
            low_mw, high_mw = self._range_mw.get(unit.id, (-math.inf, math.inf))
            p_mw = unit.p_mw if p_mw is None else float(np.clip(p_mw, low_mw, high_mw))
            if unit.id in conditions.available_mw and not self._is_newer_than_weather(
                unit.id, order
            ):
                p_mw = min(unit.p_mw, conditions.available_mw[unit.id][0])
            generators.append(unit.model_copy(update={"p_mw": p_mw}))
        # One that has returned since this dispatch stands where its withdrawal left it.
        steps = {}
        for device in order.places.keys() & self._scenario.stepped_ids:
            metered = self._metered(device, "position", order)
            steps[device] = round(order.places[device] if metered is None else metered)
        for tap in self._scenario.taps:
            if (at := steps.get(tap.id)) is not None:
                ratio = tap.ratio_at_zero + at * tap.ratio_step
                taps.append(TapSetpoint(id=tap.id, position=at, ratio=ratio))
        banks = self._scenario.grid.shunts
        for bank in self._scenario.switched_shunts:
            if (at := steps.get(name := banks.ids[bank])) is not None:
                bus, mvar = int(banks.bus_number[bank]), at * banks.b_mvar[bank]
                shunts.append(ShuntSetpoint(id=name, bus=bus, step=at, mvar=mvar))
        changes = {"generators": generators, "taps": taps, "shunts": shunts}
        return setpoints.model_copy(update=changes)

    def _metered(self, device: str, quantity: str, order: Order) -> float | None:
        """None unless it was read under this order, and is not just on its way."""
        if (reading := self._reading(sensor_name(device, quantity), order)) is None:
            return None
        target = order.places[device]
        origin = order.before.get(device, target)
        ramping = abs(target - origin) / (self._allowance.get(device) or math.inf)
        intervals = max(SETTLING_INTERVALS, ramping if quantity == "output_mw" else 0.0)
        is_early = reading.time_s < (order.since + intervals * self._scenario.interval).timestamp()
        slack = 0.02 * max(abs(origin), abs(target)) if quantity == "output_mw" else 0.0
        is_between = min(origin, target) - slack <= reading.value <= max(origin, target) + slack
        return None if is_early and is_between and device not in self._weather else reading.value

    def _is_newer_than_weather(self, unit: str, order: Order) -> bool:
        output = self._reading(sensor_name(unit, "output_mw"), order)
        weather = filter(None, (self._reading(sensor, order) for sensor in self._weather[unit]))
        return output is not None and all(each.time_s < output.time_s for each in weather)

    def _reading(self, sensor: str, order: Order) -> Stamped | None:
        reading = self._plant.forecaster.latest(sensor, order.interval_start)
        return reading if reading and reading.time_s >= order.since.timestamp() else None


def without_error(forecast: Forecast) -> Forecast:
    medians = {name: float(available_mw(forecast, name, _MEDIAN)) for name in forecast.available_mw}
    return Forecast(
        load_p_mw=forecast.load_p_mw,
        load_q_mvar=forecast.load_q_mvar,
        quantile_levels=[0.0, 1.0],
        available_mw={name: [p_mw, p_mw] for name, p_mw in medians.items()},
        out_of_service=forecast.out_of_service,
    )

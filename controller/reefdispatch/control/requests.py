"""A request to the solver: a frozen copy of the picture of the plant, for one interval."""

import hashlib
from datetime import datetime

from reefdispatch.contract.request import Request
from reefdispatch.control.interval_log import IntervalLog
from reefdispatch.control.plant import PlantImage
from reefdispatch.control.records import Order
from reefdispatch.forecast.log import Stamped
from reefdispatch.forecast.sensors import sensor_name
from reefdispatch.scenario.model import Scenario


class Requests:
    def __init__(self, scenario: Scenario, intervals: IntervalLog, plant: PlantImage) -> None:
        self._scenario = scenario
        self._intervals = intervals
        self._plant = plant

    def new(self, start: datetime, now: datetime, *, is_firm: bool = False) -> Request:
        """For the interval at `start`. If it `is_firm`, only the wind and sun of now count."""
        solver = self._scenario.settings.solver
        last = self._intervals.last_dispatch(min(start, now))
        forecast = self._plant.forecaster.forecast(start, now)
        request = Request(
            forecast=self._plant.forecaster.firm(forecast, start) if is_firm else forecast,
            previous=last.message.setpoints if last else None,
            seed=seed_for(solver.seed, start, len(self._intervals.get(start).entries)),
            evaluations=solver.evaluations,
        )
        return self._setting_out(request, start)

    def continued(self, earlier: Request, start: datetime) -> Request:
        """With the same forecast, so that the two results can be compared."""
        return self._setting_out(earlier.model_copy(update={"seed": earlier.seed + 1}), start)

    def _setting_out(self, request: Request, start: datetime) -> Request:
        """From where the devices stand, with what is left of their allowances."""
        scenario, before = self._scenario, start - self._scenario.interval
        positions = self._places(scenario.stepped_ids, "position", before, start)
        changes = {
            "last_output_mw": self._places(scenario.grid.units.ids, "output_mw", before),
            "positions": {name: round(position) for name, position in positions.items()},
            "travelled": self._plant.orders.travelled(start),
        }
        return request.model_copy(update={"forecast": request.forecast.model_copy(update=changes)})

    def _places(
        self, devices: tuple[str, ...], quantity: str, *read_in: datetime
    ) -> dict[str, float]:
        """By the meters, unless an order has come since."""
        order, places = self._plant.orders.expected, {}
        for device in devices:
            reading = self._plant.forecaster.latest(sensor_name(device, quantity), *read_in)
            ordered = order.places.get(device) if order else None
            if reading and not (order and ordered is not None and _precedes(reading, order)):
                places[device] = reading.value
            elif ordered is not None:
                places[device] = ordered
        return places


def _precedes(reading: Stamped, order: Order) -> bool:
    return reading.time_s < order.since.timestamp()


def seed_for(base_seed: int, interval_start: datetime, revision: int) -> int:
    """The same for the same interval, wherever a run began."""
    digest = hashlib.sha256(f"{base_seed} {interval_start.timestamp()} {revision}".encode())
    return int.from_bytes(digest.digest()[:4]) >> 1

"""Which sensors stand behind what was cut out of `conditions`."""

from collections.abc import Collection, Iterator, Mapping

from reefdispatch.contract.refusal import Refusal
from reefdispatch.control.salvage import Flaw, Place, describe
from reefdispatch.forecast.sensors import LOAD_SCALE, canonical, sensor_at, sensor_name


def refusals_of(flaws: Mapping[Place, Flaw], sensors: Collection[str]) -> list[Refusal]:
    """Each is named for its sensor, or else for its field."""
    return [
        Refusal("invalid", sensor, flaw.why)
        if (sensor := sensor_at(place)) in sensors
        else Refusal("invalid", str(place[0]), describe(place, flaw))
        for place, flaw in flaws.items()
    ]


def doubted_by(flaws: Mapping[Place, Flaw], renewables: Collection[str]) -> Iterator[Refusal]:
    """A null raises no doubt, just as a reading that is absent does not."""
    for place, flaw in flaws.items():
        for sensor in () if flaw.is_null else _sensors_behind(place, renewables):
            yield Refusal("invalid", sensor, flaw.why)


def _sensors_behind(place: Place, renewables: Collection[str]) -> list[str]:
    match place:
        case ("loads",):
            return [LOAD_SCALE]
        case ("loads", str(name)):
            return [sensor_name(canonical(name), "p_mw")]
        case ("units",):
            return [sensor_name(name, "available_mw") for name in renewables]
        case ("units", str(name)):
            is_renewable = canonical(name) in renewables
            return [sensor_name(canonical(name), "available_mw" if is_renewable else "output_mw")]
    return [sensor] if (sensor := sensor_at(place)) else []

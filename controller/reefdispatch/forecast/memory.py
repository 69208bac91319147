"""All that a forecaster has read and learnt, and its stored form."""

from dataclasses import dataclass, field
from functools import cache
from typing import Literal

from pydantic import ConfigDict, TypeAdapter, ValidationError, with_config

from reefdispatch.errors import InputError
from reefdispatch.forecast.demand import DemandMemory
from reefdispatch.forecast.log import Log
from reefdispatch.forecast.renewable import RenewableMemory


@with_config(ConfigDict(allow_inf_nan=False))
@dataclass
class Memory:
    version: Literal[1]
    interval_minutes: int
    log: Log = field(default_factory=Log)
    renewables: dict[str, RenewableMemory] = field(default_factory=dict)
    demand: DemandMemory = field(default_factory=DemandMemory)


@cache
def _adapter() -> TypeAdapter[Memory]:
    return TypeAdapter(Memory)


def to_json(memory: Memory) -> str:
    return _adapter().dump_json(memory).decode()


def from_json(text: str) -> Memory:
    try:
        return _adapter().validate_json(text)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "the text"
        raise InputError(f"stored forecast state: {place}: {first['msg']}") from None

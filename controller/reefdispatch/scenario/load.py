"""Loads a scenario from a shipped name, a TOML file, a grid file or a pandapower net."""

import copy
from collections.abc import Mapping, Sequence
from pathlib import Path

from reefdispatch.contract.scenario import ScenarioFile
from reefdispatch.errors import InputError
from reefdispatch.grid.model import Grid, Net
from reefdispatch.grid.read import is_net_file, read_grid, read_net
from reefdispatch.scenario.environment import environment_layer
from reefdispatch.scenario.files import file_layers, locate, shipped_names
from reefdispatch.scenario.layers import Layer, flag_layer, merged, origin
from reefdispatch.scenario.model import Scenario
from reefdispatch.scenario.resolve import resolve
from reefdispatch.scenario.validate import Problems, validate

__all__ = ["load_scenario", "shipped_names"]

_IN_MEMORY = "the net"
_PROBLEM_KEYS = {"grid", "load_scale", "outages", "limits", "buses", "branches", "units"}
_PROBLEM_KEYS |= {"renewables", "taps", "shunts", "loads"}


def load_scenario(source: str | Path | Net, overrides: Mapping[str, object] = {}) -> Scenario:
    """`overrides`, by dotted key, go over the environment, which goes over the file.

    Raises an `InputError` that lists every problem found.
    """
    name, layers = _own_layers(source)
    layers += [environment_layer(), flag_layer(overrides)]
    problems = Problems(layers)
    settings = validate(layers, problems)
    if settings is None:
        raise InputError(*problems.messages)
    if _problem_changed_since_best_known(layers):
        settings = settings.model_copy(update={"best_known_cost": None})
    try:
        grid, net = _grid_and_net(source, settings, origin(layers, ("grid",)).folder or Path())
    except InputError as error:
        raise InputError(*problems.messages, *error.problems) from None
    scenario = resolve(name, settings, grid, net, problems)
    if problems.messages:
        raise InputError(*problems.messages)
    return scenario


def _own_layers(source: str | Path | Net) -> tuple[str, list[Layer]]:
    if isinstance(source, Mapping):
        return str(source.get("name") or "net"), [Layer(_IN_MEMORY, {"grid": _IN_MEMORY}, Path())]
    path = locate(source)
    if path.suffix.lower() == ".toml":
        return path.stem, file_layers(path)
    return path.stem, [Layer(str(path), {"grid": path.name}, path.parent)]


def _grid_and_net(
    source: str | Path | Net, settings: ScenarioFile, folder: Path
) -> tuple[Grid, Net | None]:
    if isinstance(source, Mapping):
        net, label = copy.deepcopy(source), _IN_MEMORY
    elif is_net_file(path := locate(settings.grid, folder)):
        net, label = read_net(path), str(path)
    else:
        return read_grid(path), None
    from reefdispatch.grid.from_pandapower import from_pandapower

    return from_pandapower(net, label, settings.limits.max_loading_percent), net


def _problem_changed_since_best_known(layers: Sequence[Layer]) -> bool:
    stated = layers.index(origin(layers, ("best_known_cost",)))
    then, now = merged(layers[: stated + 1]), merged(layers)
    return any(then.get(key) != now.get(key) for key in _PROBLEM_KEYS)

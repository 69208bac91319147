"""Loads a scenario from a shipped name, a TOML file, a grid file or a pandapower net."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from reefdispatch.errors import InputError
from reefdispatch.grid.model import Net
from reefdispatch.grid.read import read_grid
from reefdispatch.scenario.environment import environment_layer
from reefdispatch.scenario.files import file_layers, locate, shipped_names
from reefdispatch.scenario.layers import Layer, flag_layer, merged, origin
from reefdispatch.scenario.model import Scenario
from reefdispatch.scenario.resolve import resolve
from reefdispatch.scenario.validate import Problems, validate

__all__ = ["load_scenario", "shipped_names"]

_PROBLEM_KEYS = ("grid", "load_scale", "outages", "limits", "buses", "branches", "units")
_PROBLEM_KEYS += ("renewables", "taps", "shunts", "loads")


def load_scenario(source: str | Path | Net, overrides: Mapping[str, object] = {}) -> Scenario:
    """`overrides`, by dotted key, go over the environment, which goes over the file.

    Raises an `InputError` that lists every problem found.
    """
    path = locate(source)
    if path.suffix.lower() == ".toml":
        layers = file_layers(path)
    else:
        layers = [Layer(str(path), {"grid": path.name}, path.parent)]
    layers += [environment_layer(), flag_layer(overrides)]
    problems = Problems(layers)
    settings = validate(layers, problems)
    if settings is None:
        raise InputError(*problems.messages)
    try:
        grid = read_grid(locate(settings.grid, origin(layers, ("grid",)).folder or Path()))
    except InputError as error:
        raise InputError(*problems.messages, *error.problems) from None
    if _problem_changed_since_best_known(layers):
        settings = settings.model_copy(update={"best_known_cost": None})
    scenario = resolve(path.stem, settings, grid, None, problems)
    if problems.messages:
        raise InputError(*problems.messages)
    return scenario


def _problem_changed_since_best_known(layers: Sequence[Layer]) -> bool:
    stated = layers.index(origin(layers, ("best_known_cost",)))
    then, now = merged(layers[: stated + 1]), merged(layers)
    return any(then.get(key) != now.get(key) for key in _PROBLEM_KEYS)

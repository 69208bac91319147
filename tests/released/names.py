"""Every name in the installed code that a user's program can depend on, in groups."""

import inspect
import json
from datetime import UTC, datetime
from unittest.mock import patch

import typer

import reefdispatch
import reefdispatch.cli
import reefsim.cli
from reefdispatch.contract import messages
from reefdispatch.contract.conditions import Conditions
from reefdispatch.contract.scenario import ScenarioFile
from reefsim.backtest.summary import Summary
from tests.released.reading import forecaster_of, history, private, scenario_of


def monitoring(name):
    return private(f"service.monitoring.{name}", f"service.{name}")


NO_SAMPLE = "has no sample, so its labels are unknown: give it one in `_status`"
MESSAGES = {
    "clock": messages.ClockMessage,
    "conditions": Conditions,
    "setpoints": messages.SetpointsMessage,
    "outcome": messages.Outcome,
    "status": messages.StatusMessage,
    "generator": messages.GeneratorMessage,
    "tap": messages.TapMessage,
    "shunt": messages.ShuntMessage,
    "load": messages.LoadMessage,
}
DOCUMENTS = {
    "scenario file": ScenarioFile,
    "solve --json": reefdispatch.Dispatch,
    "backtest --json": Summary,
    "/status.json": monitoring("web.overview").Overview,
    "/grid.json": monitoring("web.diagram").Diagram,
} | {f"{kind} message": model for kind, model in MESSAGES.items()}


def collect(release, journal):
    """The release's scenario and journal give `history` and the metrics something to show."""
    scenario, status = scenario_of(release), _status(release, journal)
    with monitoring("web").serve("127.0.0.1:0", scenario, status) as server:
        routes = list(server.routes)
    groups = {
        "reefdispatch": _commands(reefdispatch.cli.main),
        "reefsim": _commands(reefsim.cli.main),
        "library": _library(),
        "topics": _topics(),
        "routes": [route for route in routes if not route.endswith((".css", ".js", ".svg"))],
        "metrics": _metrics(monitoring("metrics").registry(scenario, status)),
        "history --csv": _columns(history(journal, "--csv")),
        "history --json": _keys(json.loads(history(journal, "--json")), depth=3),
    }
    for name, model in DOCUMENTS.items():
        schema = model.model_json_schema()
        groups[name] = _fields(schema, schema.get("$defs", {}))
    return {group: sorted(set(names)) for group, names in groups.items()}


def _commands(main):
    with patch("reefdispatch.cli.support.run") as run:
        main()
    group = typer.main.get_command(*run.call_args.args)
    for name, command in {"": group, **group.commands}.items():
        yield name or "--help"
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        yield from (f"{name} argument {place}" for place, _ in enumerate(arguments, 1))
        for option in (each for each in command.params if each not in arguments):
            value = "" if option.is_flag else " VALUE"
            for flag in option.opts + option.secondary_opts:
                yield f"{name} {flag}{value}".strip()
                if not option.required:
                    yield f"{name} without {flag}".strip()
            if option.envvar:
                yield f"{name} ${option.envvar}"


def _library():
    for name in reefdispatch.__all__:
        yield name
        if inspect.isfunction(function := getattr(reefdispatch, name)):
            for place, each in enumerate(inspect.signature(function).parameters.values(), 1):
                if each.kind != each.POSITIONAL_ONLY:
                    yield f"{name}({each.name}=)"
                if each.kind != each.KEYWORD_ONLY:
                    yield f"{name}({each.name} in place {place})"
                if each.default is not each.empty:
                    yield f"{name}(without {each.name})"
    error = reefdispatch.InputError("a problem")
    yield from (f"InputError.{name}" for name in vars(error))
    yield from (f"InputError is {base.__name__}" for base in type(error).__mro__)
    yield from {"Scenario.name"} & {f"Scenario.{n}" for n in reefdispatch.Scenario.__annotations__}


def _topics():
    for name, topic in vars(messages).items():
        if name.isupper() and isinstance(topic, str):
            yield messages.full_topic("{site}", topic)


def _status(release, journal):
    """A daemon that knows everything, so that every metric has a sample."""
    intervals = [interval for interval in journal.intervals() if interval.entries]
    solved = next(each for each in intervals if each.latest.message.solver.stages and each.outcome)
    forecaster, module = forecaster_of(release, journal), monitoring("status")
    snapshot = module.Snapshot(
        interval_wall_s=3600,
        latest=solved.latest,
        active=solved.latest,
        outcome=solved.outcome,
        savings=max((interval.savings for interval in intervals), key=len),
        totals=journal.recover().totals,
        last_dispatch_timestamp=0,
        simulator_online=True,
        rejected={"stale": 0},
        reading_age_s=forecaster.reading_age_s(datetime.now(UTC)),
        calibration=forecaster.calibration(),
    )
    return module.Status(snapshot)


def _metrics(registry):
    for family in registry.collect():
        if family.name.startswith("reefdispatch_"):
            if not family.samples:
                yield f"{family.name} {NO_SAMPLE}"
            for sample in family.samples:
                yield f"{sample.name} is a {family.type}"
                yield from (f"{sample.name} {key}={value}" for key, value in sample.labels.items())


def _columns(table):
    """With their places, since a program may count them."""
    return (f"{place:02} {name}" for place, name in enumerate(table.splitlines()[0].split(","), 1))


def _keys(value, depth, path=""):
    if isinstance(value, list):
        for item in value:
            yield from _keys(item, depth, path)
    elif isinstance(value, dict) and depth:
        for key, item in value.items():
            yield f"{path}{key}"
            yield from _keys(item, depth - 1, f"{path}{key}.")


def _fields(schema, definitions, path=""):
    """Paths such as `cost.total`, and values such as `status=secure`. No class's name counts."""
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    values = [schema["const"]] if "const" in schema else schema.get("enum", [])
    yield from (f"{path}={value}" for value in values)
    for name, field in schema.get("properties", {}).items():
        yield (inner := f"{path}.{name}".lstrip("."))
        yield from _fields(field, definitions, inner)
    for choice in schema.get("anyOf", []) + schema.get("oneOf", []):
        yield from _fields(choice, definitions, path)
    for key, mark in (("items", "[]"), ("additionalProperties", ".*"), ("propertyNames", ".key")):
        if isinstance(schema.get(key), dict):
            yield from _fields(schema[key], definitions, path + mark)

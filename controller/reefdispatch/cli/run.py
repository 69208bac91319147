"""`reefdispatch run`."""

import signal
import sys
from typing import Annotated

import typer

from reefdispatch.cli.support import ScenarioArgument, SetOption, overrides


def run(
    scenario: ScenarioArgument,
    broker: Annotated[
        str | None,
        typer.Option(metavar="mqtt[s]://HOST:PORT", help="Default: mqtt://127.0.0.1:1883."),
    ] = None,
    site: Annotated[
        str | None, typer.Option(metavar="NAME", help="Topics are under reefdispatch/NAME/.")
    ] = None,
    http: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Metrics and status page. Default: 127.0.0.1:9464."),
    ] = None,
    state: Annotated[
        str | None,
        typer.Option(metavar="DIR", help="Keep the journal here. Without it, nothing is kept."),
    ] = None,
    clock: Annotated[
        str | None, typer.Option(metavar="wall|simulator", help="Whose time. Default: wall.")
    ] = None,
    budget: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="For each solve. Default: the time left."),
    ] = None,
    log_format: Annotated[
        str | None, typer.Option(metavar="text|json", help="Default: text.")
    ] = None,
    settings: SetOption = None,
) -> None:
    """Dispatch every interval over MQTT, until stopped."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # Until the daemon takes over.

    from reefdispatch.scenario.load import load_scenario
    from reefdispatch.service.logs import configure_logging

    flags: dict[str, object] = {
        "mqtt.broker": broker,
        "mqtt.site": site,
        "controller.http": http,
        "controller.state": state,
        "controller.clock": clock,
        "solver.budget_s": budget,
        "log.format": log_format,
    }
    loaded = load_scenario(scenario, overrides(settings, flags))
    configure_logging(loaded.settings.log)

    from reefdispatch.service.launch import launch

    launch(loaded, scenario)

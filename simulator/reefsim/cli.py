"""The `reefsim` command. Each command imports what it needs only once it runs."""

import signal
import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from reefdispatch.cli import support
from reefdispatch.cli.support import ClusterOption, ScenarioArgument, SetOption, WorkersOption

BACKTEST_START = datetime(2024, 1, 1, tzinfo=UTC)  # Fixed, so that a seed means one weather.
BACKTEST_HOURS = 168
DEMO_SCENARIO = "ieee57-wind-solar-hydro"
DEMO_MQTT_PORT = 18830  # Not 1883, where an installed broker may listen.
DEMO_HTTP_PORT = 9464

Hours = Annotated[int | None, typer.Option(metavar="N", help="How many hours to simulate.")]
Start = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="The first interval, such as 2024-06-01T00:00Z."),
]
ReplayFile = Annotated[
    str | None, typer.Option(metavar="FILE", help="Take load and weather from this CSV file.")
]
Seed = Annotated[
    int | None, typer.Option(metavar="N", help="Of the weather, the load and random trips.")
]
Speed = Annotated[float | None, typer.Option(metavar="X", help="Simulated seconds per second.")]


def run(
    scenario: ScenarioArgument,
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="mqtt://HOST:PORT or mqtts://HOST:PORT.")
    ] = None,
    site: Annotated[
        str | None, typer.Option(metavar="NAME", help="Topics are under reefdispatch/NAME/.")
    ] = None,
    speed: Speed = None,
    start: Start = None,
    hours: Hours = None,
    replay: ReplayFile = None,
    seed: Seed = None,
    assignments: SetOption = None,
) -> None:
    """Simulate the weather, the load and the plant for a controller, over MQTT."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    flags = _simulator(speed=speed, start=start, hours=hours, replay=replay, seed=seed)
    settings = support.overrides(assignments, flags | {"mqtt.broker": broker, "mqtt.site": site})

    from reefdispatch.scenario.load import load_scenario
    from reefdispatch.service.logs import configure_logging

    loaded = load_scenario(scenario, settings)
    configure_logging(loaded.settings.log)

    from reefsim.live import Simulator

    Simulator(loaded).run()


def demo(
    scenario: ScenarioArgument = DEMO_SCENARIO,
    hours: Hours = None,
    speed: Speed = None,
    start: Start = None,
    replay: ReplayFile = None,
    seed: Seed = None,
    mqtt_port: Annotated[
        int,
        typer.Option(min=0, max=65535, metavar="PORT", help="The broker's. 0 takes a free one."),
    ] = DEMO_MQTT_PORT,
    http_port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="PORT", help="The status page's, likewise.")
    ] = DEMO_HTTP_PORT,
    assignments: SetOption = None,
) -> None:
    """Run a broker, the controller and the simulator on loopback, and print each hour."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    flags = _simulator(speed=speed, start=start, hours=hours, replay=replay, seed=seed)
    settings = support.overrides(assignments, flags)

    from reefsim.demo.show import show

    raise typer.Exit(show(scenario, settings, mqtt_port, http_port))


def backtest(
    scenario: ScenarioArgument,
    hours: Annotated[
        int | None,
        typer.Option(metavar="N", help="By default a week, or all of the replay file."),
    ] = None,
    start: Start = None,
    replay: ReplayFile = None,
    seed: Seed = None,
    budget: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Wall time for each dispatch. By default 0.5."),
    ] = None,
    every_nth_week: Annotated[
        int | None, typer.Option(metavar="N", help="Run only these weeks, starting with the first.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write hours.csv and report.html, and resume from here."),
    ] = None,
    workers: WorkersOption = None,
    cluster: ClusterOption = None,
    assignments: SetOption = None,
) -> None:
    """Run the controller against the plant with no broker and no waiting, beside its baseline."""
    flags = _simulator(start=start, hours=hours, replay=replay, seed=seed)
    flags |= {"backtest.budget_s": budget, "backtest.every_nth_week": every_nth_week}
    settings = support.overrides(assignments, flags)

    with support.chatter_to_stderr():
        from reefdispatch.scenario.load import load_scenario
        from reefsim.script import read_script

        loaded = load_scenario(scenario, settings)
        support.print_notes(loaded.notes)
        script = read_script(loaded, BACKTEST_START, BACKTEST_HOURS)

        from reefsim.backtest.run import run_backtest
        from reefsim.backtest.summary import describe

        summary = run_backtest(script, out, workers, cluster)
    print(summary.model_dump_json(indent=2) if as_json else describe(summary))


def _simulator(**flags: object) -> dict[str, object]:
    return {f"simulator.{key}": value for key, value in flags.items()}


def main() -> None:
    app = support.application("reefsim", "A simulated grid for reefdispatch to control.")
    for command in (demo, run, backtest):
        app.command()(command)
    support.run(app)

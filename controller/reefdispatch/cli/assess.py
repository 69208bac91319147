"""`reefdispatch assess`."""

from pathlib import Path
from typing import Annotated

import typer

from reefdispatch.cli import support


def assess(
    scenario: support.ScenarioArgument,
    setpoints: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The JSON of solve. By default, the grid file's own."),
    ] = None,
    outages: Annotated[
        str | None, typer.Option(metavar="none|all|ID,ID", help="The contingencies to check.")
    ] = None,
    load_scale: Annotated[
        float | None, typer.Option(metavar="X", help="Multiplies the grid file's loads.")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print the analysis as JSON.")] = False,
    settings: support.SetOption = None,
) -> None:
    """Check setpoints as they are, intact and after each contingency. Exits with 3 if insecure."""
    changes = support.overrides(settings, {"outages": outages, "load_scale": load_scale})
    with support.chatter_to_stderr():
        from reefdispatch.cli.summary import print_assessment
        from reefdispatch.scenario.load import load_scenario
        from reefdispatch.security import report
        from reefdispatch.security.setpoints_file import read_setpoints

        loaded = load_scenario(scenario, changes)
        given, remarks = read_setpoints(setpoints, loaded) if setpoints else (None, [])
        support.print_notes(notes := (*loaded.notes, *remarks))
        found = report.assess(loaded, given, notes)
    if json:
        print(found.model_dump_json(indent=2))
    else:
        print_assessment(loaded.name, found)
    if found.status != "secure":
        raise typer.Exit(support.EXIT_INSECURE)

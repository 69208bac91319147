"""`reefdispatch solve`."""

from typing import Annotated, get_args

import typer

from reefdispatch.cli.support import (
    EXIT_INSECURE,
    ScenarioArgument,
    SetOption,
    chatter_to_stderr,
    overrides,
    print_notes,
)
from reefdispatch.contract.operation import Algorithm


def solve(
    scenario: ScenarioArgument,
    json: Annotated[bool, typer.Option("--json", help="Print the dispatch as JSON.")] = False,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Seed of the search.")] = None,
    budget: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Wall time for the whole solve.")
    ] = None,
    evaluations: Annotated[
        int | None,
        typer.Option(metavar="N", help="Bounds the search. With no budget either, 30,000."),
    ] = None,
    algorithm: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"One of {', '.join(get_args(Algorithm))}.")
    ] = None,
    refine: Annotated[
        bool | None,
        typer.Option("--refine/--no-refine", help="Follow the search with IPOPT, as by default."),
    ] = None,
    load_scale: Annotated[
        float | None, typer.Option(metavar="X", help="Multiplies the grid file's loads.")
    ] = None,
    outages: Annotated[
        str | None, typer.Option(metavar="none|all|ID,ID", help="The outages to secure against.")
    ] = None,
    settings: SetOption = None,
) -> None:
    """Solve one dispatch. Exits with 3 if none is secure, and prints the least-violating one."""
    flags: dict[str, object] = {
        "solver.seed": seed,
        "solver.budget_s": budget,
        "solver.evaluations": evaluations,
        "solver.algorithm": algorithm,
        "solver.refine": refine,
        "load_scale": load_scale,
        "outages": outages,
    }
    with chatter_to_stderr():
        from reefdispatch import api
        from reefdispatch.cli.summary import print_summary
        from reefdispatch.contract.dispatch import NotedDispatch

        loaded = api.load_scenario(scenario, overrides(settings, flags))
        print_notes(loaded.notes)
        dispatch = api.solve(loaded)
    if json:
        print(NotedDispatch(**dict(dispatch), notes=list(loaded.notes)).model_dump_json(indent=2))
    else:
        print_summary(loaded.name, dispatch)
    if dispatch.status != "secure":
        if json:
            typer.echo(f"No secure dispatch was found. {dispatch.reason}", err=True)
        raise typer.Exit(EXIT_INSECURE)

"""`reefdispatch study`: the paper's comparison of algorithms."""

import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from reefdispatch.cli.support import ClusterOption, SetOption, WorkersOption, overrides
from reefdispatch.contract.operation import Algorithm
from reefdispatch.errors import InputError, suggestion

if TYPE_CHECKING:
    from reefdispatch.study.experiment import CaseResults
    from reefdispatch.study.runs import Case

PAPERS_CASES = ["ieee57-wind", "ieee57-wind-solar", "ieee57-wind-solar-hydro"]
GRID_EVALUATIONS = 30_000
FUNCTION_EVALUATIONS = 100_000


def study(
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SCENARIO]...",
            help="Shipped names, TOML files or grid files. Default: the paper's three cases.",
        ),
    ] = None,
    runs: Annotated[int, typer.Option(min=1, help="Of each algorithm on each case.")] = 12,
    evaluations: Annotated[
        int | None,
        typer.Option(min=1, help="In each run. Default: 30,000, or 100,000 with --functions."),
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="For the results. Finished runs here are reused.")
    ] = Path("study"),
    algorithms: Annotated[
        str | None,
        typer.Option(
            metavar="NAME,NAME", help="Default: all. The first is compared with the others."
        ),
    ] = None,
    self_tuning: Annotated[
        bool, typer.Option("--self-tuning", help="Add a row for self-tuning CE+CRO-SL.")
    ] = False,
    functions: Annotated[
        bool, typer.Option("--functions", help="Run the paper's test functions instead of grids.")
    ] = False,
    seed: Annotated[int, typer.Option(min=0, help="Of the first run. The rest count up.")] = 0,
    workers: WorkersOption = None,
    cluster: ClusterOption = None,
    assignments: SetOption = None,
) -> None:
    """Compare the search algorithms as the paper does, and write a report."""
    if functions and (scenarios or assignments):
        raise InputError("--functions takes no scenario and no --set")
    chosen = _algorithms(algorithms)

    from reefdispatch.study.experiment import Plan, conduct
    from reefdispatch.study.functions import function_cases
    from reefdispatch.study.runs import Contender

    contenders = [Contender(name) for name in chosen]
    if self_tuning:
        contenders.append(Contender("ce+cro-sl", self_tuning=True))
    plan = Plan(
        {case.name: case for case in function_cases()}
        if functions
        else _load(scenarios or PAPERS_CASES, overrides(assignments, {})),
        contenders,
        range(seed, seed + runs),
        evaluations or (FUNCTION_EVALUATIONS if functions else GRID_EVALUATIONS),
    )
    try:
        results = conduct(plan, out, workers, cluster)
    except KeyboardInterrupt:
        print("interrupted: the same command goes on from here", file=sys.stderr)
        raise

    from reefdispatch.study.write_up import write_report

    for case in results:
        _print_summary(case)
    print(f"Runs:   {out / 'runs.csv'}\nReport: {write_report(plan, results, out)}")


def _algorithms(names: str | None) -> list[Algorithm]:
    known: dict[str, Algorithm] = {name: name for name in get_args(Algorithm)}
    wanted = known if names is None else dict.fromkeys(map(str.strip, names.split(",")))
    for name in wanted:
        if name not in known:
            raise InputError(
                f"--algorithms: {name!r} is not one of {', '.join(known)}{suggestion(name, known)}"
            )
    return [known[name] for name in wanted]


def _load(sources: list[str], settings: dict[str, object]) -> "dict[str, Case]":
    """By name; or, where two files have the same name, as they were given."""
    from reefdispatch.scenario.load import load_scenario

    loaded = {source: load_scenario(source, settings) for source in sources}
    uses = Counter(scenario.name for scenario in loaded.values())
    return {each.name if uses[each.name] == 1 else source: each for source, each in loaded.items()}


def _print_summary(results: "CaseResults") -> None:
    from reefdispatch.study.tables import summary

    header, rows = summary(results)
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    print(results.name)
    for name, *cells in (header, *rows):
        print(name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), sep="  ")
    print()

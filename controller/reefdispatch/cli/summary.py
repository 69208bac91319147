"""A dispatch or a contingency analysis, for people to read."""

from collections import defaultdict
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from reefdispatch.contract.assessment import AssessmentReport, Extreme, StateReport
from reefdispatch.contract.dispatch import Dispatch, Setpoints
from reefdispatch.security.blame import in_words

_MAX_ROWS = 30
_MAX_VIOLATIONS = 10
_VERDICTS = {
    "islands_load": "Cut off load",
    "unsecurable": "No dispatch was found that secures them, even alone",
    "conflicts": "Can be secured alone, but not together with the rest",
    "insecure": "Not secured",
}


def print_summary(name: str, dispatch: Dispatch) -> None:
    console = Console(markup=False, emoji=False, highlight=False)
    colour = "bold green" if dispatch.status == "secure" else "bold red"
    cost, solver = dispatch.cost, dispatch.solver
    console.print(Text.assemble(f"{name}: ", (dispatch.status, colour), f", {cost.total:,.2f} $/h"))
    for line in [*_costs(dispatch), *_outages(dispatch), *_violations(dispatch)]:
        console.print(line, soft_wrap=True)
    stages = [
        [s.name, f"{s.seconds:.2f}", f"{s.cost:,.2f}", f"{s.gain_dollars_per_hour:z,.2f}", s.secure]
        for s in solver.stages
    ]
    tables = _setpoints(dispatch.setpoints)
    tables.append(_table(["Stage", "Seconds", "Best, $/h", "Gain, $/h", "Secure"], stages))
    for table in tables:
        if table.rows:
            console.print()
            console.print(table)
    console.print(
        f"\nSeed {solver.seed}, {solver.evaluations:,} evaluations, {solver.seconds:.2f} s"
    )


def print_assessment(name: str, report: AssessmentReport) -> None:
    console = Console(markup=False, emoji=False, highlight=False)
    colour = "bold green" if report.status == "secure" else "bold red"
    secure = sum(outage.verdict == "secure" for outage in report.outages)
    counted = f"{secure} of {len(report.outages)} contingencies hold"
    remark = counted if report.outages else "no contingency is listed (try --outages all)"
    intact = f"The intact grid {'holds' if report.intact.verdict == 'secure' else 'breaks a limit'}"
    console.print(
        Text.assemble(f"{name}: ", (report.status, colour), f". {intact}, and {remark}"),
        soft_wrap=True,
    )
    states = [report.intact, *report.outages]
    headings = ["Worst first", "Verdict", "Most loaded, %", "Lowest, pu", "Highest, pu"]
    console.print()
    console.print(_table(headings, [_state_row(state) for state in states]))
    if broken := [state.worst for state in states if state.worst][:_MAX_VIOLATIONS]:
        console.print("\nThe worst limit in each of the first states:")
        for violation in broken:
            console.print(f"  {in_words(violation)}", soft_wrap=True)


def _state_row(state: StateReport) -> list[str]:
    def cell(extreme: Extreme | None, digits: int) -> str:
        return f"{extreme.element} {extreme.value:5.{digits}f}" if extreme else ""

    verdict = state.worst.kind if state.worst else "secure"
    extremes = (
        cell(state.max_loading_percent, 1),
        cell(state.min_vm_pu, 3),
        cell(state.max_vm_pu, 3),
    )
    return [state.id or "intact", verdict, *extremes]


def _costs(dispatch: Dispatch) -> list[str]:
    cost = dispatch.cost
    lines = [
        f"Fuel {cost.fuel:,.2f}, uncertainty {cost.uncertainty:,.2f}, "
        f"load compensation {cost.load_compensation:,.2f}"
    ]
    for saving in dispatch.savings:
        dollars = saving.dollars_per_hour
        amount = f"Saves {dollars:,.2f} $/h" if dollars >= 0 else f"Costs {-dollars:,.2f} $/h more"
        standing = "is secure too" if saving.baseline_secure else "is not secure"
        caveat = " (an estimate: one of the two has no power flow)" if saving.estimated else ""
        lines.append(f"{amount} against {saving.baseline}, which {standing}{caveat}")
    return lines


def _outages(dispatch: Dispatch) -> list[str]:
    if not dispatch.outages:
        return []
    by_verdict = defaultdict(list)
    for outage in dispatch.outages:
        by_verdict[str(outage.verdict)].append(outage.id)
    secured = by_verdict.pop("secure", [])
    return [
        f"Outages secured: {len(secured)} of {len(dispatch.outages)}",
        *(f"  {_VERDICTS[verdict]}: {', '.join(ids)}" for verdict, ids in by_verdict.items()),
    ]


def _violations(dispatch: Dispatch) -> list[str]:
    if not dispatch.violations:
        return []
    lines = ["", "No secure dispatch was found. The best one breaks these limits:"]
    lines += [f"  {in_words(violation)}" for violation in dispatch.violations[:_MAX_VIOLATIONS]]
    if len(dispatch.violations) > _MAX_VIOLATIONS:
        lines.append("  --json lists more.")
    return lines


def _setpoints(setpoints: Setpoints) -> list[Table]:
    generators = [
        [unit.id, unit.bus, f"{unit.p_mw:z.2f}", f"{unit.q_mvar:z.2f}", f"{unit.vm_pu:.4f}"]
        for unit in setpoints.generators
    ]
    taps = [[tap.id, tap.position, f"{tap.ratio:.4f}"] for tap in setpoints.taps]
    shunts = [[shunt.id, shunt.bus, shunt.step, f"{shunt.mvar:z.2f}"] for shunt in setpoints.shunts]
    loads = [[load.id, load.bus, f"{load.curtail_mw:z.2f}"] for load in setpoints.loads]
    return [
        _table(["Generator", "Bus", "MW", "MVAr", "Voltage, pu"], generators),
        _table(["Tap", "Position", "Ratio"], taps),
        _table(["Shunt", "Bus", "Step", "MVAr"], shunts),
        _table(["Load", "Bus", "Curtailed, MW"], loads),
    ]


def _table(headings: list[str], rows: Sequence[Sequence[object]]) -> Table:
    hidden = len(rows) - _MAX_ROWS
    caption = f"and {hidden} more, which --json lists" if hidden > 0 else None
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, caption=caption)
    for index, heading in enumerate(headings):
        table.add_column(heading, justify="right" if index else "left")
    for row in rows[:_MAX_ROWS]:
        table.add_row(*(_cell(value) for value in row))
    return table


def _cell(value: object) -> Text:
    return Text(("yes" if value else "no") if isinstance(value, bool) else str(value))

"""Violations in words."""

import math

from reefdispatch.contract.dispatch import Violation
from reefdispatch.problem import Assessment
from reefdispatch.problem.describe import shortfall_mw

_OF_BALANCE = ("p_min", "p_max", "ramp", "no_solution")
_QUANTITIES = {
    "vm_min": ("low voltage at", "pu", 4),
    "vm_max": ("high voltage at", "pu", 4),
    "flow": ("overload of", "MVA", 2),
    "angle_min": ("too wide an angle across", "degrees", 2),
    "angle_max": ("too wide an angle across", "degrees", 2),
    "q_min": ("too much reactive power absorbed at", "MVAr", 2),
    "q_max": ("too much reactive power asked of", "MVAr", 2),
    "p_min": ("too little output from", "MW", 2),
    "p_max": ("too much output asked of", "MW", 2),
    "ramp": ("too steep a ramp for", "MW", 2),
}


def in_words(violation: Violation) -> str:
    outage, element, value = violation.outage, violation.element, violation.value
    where = f"After the loss of {outage}" if outage else "In the intact grid"
    if violation.kind == "load_cut_off":
        return f"{where}: {element} ({value:.6g} MW) is cut off from every source."
    if violation.kind == "no_solution":
        return (
            f"{where}: voltage collapse, with {element} the weakest. "
            f"The network can carry only {value:.0%} of this load and generation."
        )
    what, unit, digits = _QUANTITIES[violation.kind]
    beyond = value - violation.limit
    digits = max(digits, 1 - math.floor(math.log10(abs(beyond) or 1.0)))
    side = "above" if beyond > 0 else "below"
    return (
        f"{where}: {what} {element}. It is {value:.{digits}f} {unit}, "
        f"which is {abs(beyond):.{digits}f} {side} its limit of {violation.limit:.6g}."
    )


def blame(checked: Assessment, violations: list[Violation]) -> str:
    """Any lack or surplus of power, the worst violation, and how many there are besides."""
    others = len(violations) - 1
    more = {0: "", 1: " One more violation is listed."}
    worst = in_words(violations[0]) + more.get(others, f" {others} more violations are listed.")
    kinds = {violation.kind for violation in violations if violation.outage is None}
    if kinds.isdisjoint(_OF_BALANCE) or not (short_mw := shortfall_mw(checked)):
        return worst
    amount = f"{abs(short_mw):,.{max(0, 2 - math.floor(math.log10(abs(short_mw))))}f} MW"
    return f"{worst} Generation is {amount} {'short of' if short_mw > 0 else 'over'} the demand."

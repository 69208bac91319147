"""The contingency analysis of a scenario at its own load."""

import time
from collections.abc import Sequence

from reefdispatch.contract.assessment import AssessmentReport, Timing
from reefdispatch.contract.dispatch import Setpoints
from reefdispatch.forecast import nominal
from reefdispatch.scenario.model import Scenario
from reefdispatch.security.analysis import Analysis
from reefdispatch.security.ranking import ranked_states


def assess(
    scenario: Scenario, setpoints: Setpoints | None, notes: Sequence[str] = ()
) -> AssessmentReport:
    conditions = nominal(scenario)
    Analysis(scenario, conditions, setpoints)  # Loads the kernel, which the time leaves out.
    began = time.monotonic()
    analysis = Analysis(scenario, conditions, setpoints)
    findings = analysis.findings
    intact, outages = ranked_states(analysis.checked, findings.violations)
    return AssessmentReport(
        status="insecure" if findings.violations else "secure",
        reason=findings.reason,
        intact=intact,
        outages=outages,
        violations=findings.violations,
        solver=Timing(seconds=time.monotonic() - began),
        notes=list(notes),
    )

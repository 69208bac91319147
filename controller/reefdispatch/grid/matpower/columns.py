"""Every column and field of the MATPOWER format, and what becomes of it.

The reader sees only the columns that are listed as applied.
"""

from typing import NamedTuple


class Layout(NamedTuple):
    required: str
    optional: str  # They count as 0 where they are absent.
    results: str  # What a solver appends.

    @property
    def inputs(self) -> list[str]:
        return f"{self.required} {self.optional}".split()


VERSION_2 = {
    "bus": Layout(
        "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin", "", "lam_P lam_Q mu_Vmax mu_Vmin"
    ),
    "gen": Layout(
        "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin",
        "Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max ramp_agc ramp_10 ramp_30 ramp_q apf",
        "mu_Pmax mu_Pmin mu_Qmax mu_Qmin",
    ),
    "branch": Layout(
        "fbus tbus r x b rateA rateB rateC ratio angle status",
        "angmin angmax",
        "Pf Qf Pt Qt mu_Sf mu_St mu_angmin mu_angmax",
    ),
}
# Its results follow the required columns at once.
VERSION_1 = {name: layout._replace(optional="") for name, layout in VERSION_2.items()}
VERSION_1["branch"] = VERSION_1["branch"]._replace(results="Pf Qf Pt Qt mu_Sf mu_St")

# Labels, a starting value, and a base that no figure of the case is given in.
COLUMNS_WITHOUT_EFFECT = ("area", "zone", "Vm", "mBase")
# Of mpc.gen, wherever a unit in service has a value.
NOTED_COLUMNS = {
    ("ramp_agc", "ramp_10", "ramp_30", "ramp_q"): (
        "ramp rates are not applied: a scenario sets ramp_mw_per_h under [units]"
    ),
    ("apf",): "participation factors are not applied: units share lost output by their headroom",
}

# All of gencost applies but for its start-up and shut-down costs, since no unit starts or stops.
APPLIED_FIELDS = ("basemva", "gencost", *VERSION_2)
FIELDS_WITHOUT_EFFECT = {
    # Descriptions, and what counts only beside a field that is refused.
    *("version", "areas", "gentype", "genfuel", "source_type", "dclinecost", "dcpol"),
    # What a solver leaves in a case.
    *("internal", "order", "om", "raw", "f", "x", "mu", "var", "nle", "nli", "nln", "lin", "qdc"),
    *("cost", "et", "success", "iterations"),
}
REFUSED_FIELDS = {
    "DC lines": ("dcline",),
    "DC grids": ("busdc", "branchdc", "convdc", "dcbus", "dcbranch", "dcconv", "bus_dc"),
    "user constraints": ("a", "l", "u", "z0", "zl", "zu", "user_constraints", "userfcn"),
    "user costs": ("n", "h", "cw", "fparm"),
    "reserve requirements": ("reserves",),
    "interface flow limits": ("if",),
    "soft limits": ("softlims",),
    "storage units": ("storage",),
}

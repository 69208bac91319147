"""The bus admittance matrix in each lane."""

from reefdispatch.compiled import kernel_part
from reefdispatch.powerflow.lanes import add_pair, get, put_pair
from reefdispatch.powerflow.layout import RATIO, SHUNT_B, SHUNT_G, Inputs, Network, Workspace
from reefdispatch.powerflow.pattern import Indices, Pattern


@kernel_part
def _add_branches(pattern: Pattern, network: Network, branches: Indices, work: Workspace) -> None:
    # With series admittance y, and the ratio τ·e^(jφ) at the from end:
    #   Yff = (y + y_from)/τ²    Yft = −y·e^(jφ)/τ    Ytf = −y·e^(−jφ)/τ    Ytt = y + y_to
    data, entries, admittance = network.branch, pattern.branch_entries, work.admittance
    for k in branches:
        g, b, cos, sin = data[k, 0], data[k, 1], data[k, 6], data[k, 7]
        inverse = 1.0 / get(work.parameters, RATIO * len(pattern.order) + k)
        square = inverse * inverse
        add_pair(admittance, entries[k, 0], (g + data[k, 2]) * square, (b + data[k, 3]) * square)
        add_pair(
            admittance, entries[k, 1], (b * sin - g * cos) * inverse, -(g * sin + b * cos) * inverse
        )
        add_pair(
            admittance, entries[k, 2], -(g * cos + b * sin) * inverse, (g * sin - b * cos) * inverse
        )
        add_pair(admittance, entries[k, 3], g + data[k, 4], b + data[k, 5])


@kernel_part
def assemble_fixed(pattern: Pattern, network: Network, inputs: Inputs, work: Workspace) -> None:
    """Once for a batch: the branches that are alike in all of its rows."""
    for entry in range(len(pattern.column)):
        put_pair(work.admittance, entry, 0.0, 0.0)
    _add_branches(pattern, network, inputs.fixed_branch, work)
    for entry in range(len(pattern.column)):
        work.fixed_admittance[entry, 0] = work.admittance[2 * entry, 0]
        work.fixed_admittance[entry, 1] = work.admittance[2 * entry + 1, 0]


@kernel_part
def assemble(pattern: Pattern, network: Network, inputs: Inputs, work: Workspace) -> None:
    """For eight rows: the fixed part, the branches with tap changers, and the shunts."""
    fixed, buses = work.fixed_admittance, len(pattern.order)
    for entry in range(len(pattern.column)):
        put_pair(work.admittance, entry, fixed[entry, 0], fixed[entry, 1])
    _add_branches(pattern, network, inputs.varying_branch, work)
    for i in range(buses):
        g, b = get(work.parameters, SHUNT_G * buses + i), get(work.parameters, SHUNT_B * buses + i)
        add_pair(work.admittance, pattern.row_start[i], g, b)

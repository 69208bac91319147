"""Checks a grid's arrays against pandapower's own solution, with no solver of ours."""

import numpy as np
import pandapower as pp


def run_pandapower(net):
    pp.runpp(net, tolerance_mva=1e-11, max_iteration=30, numba=False, lightsim2grid=False)


def end_admittances(branches):
    """The 2 by 2 admittance matrix of each branch, with the branch as the last axis."""
    series = 1 / (branches.r_pu + 1j * branches.x_pu)
    ratio = branches.ratio * np.exp(1j * np.radians(branches.shift_deg))
    own_from = (series + branches.g_from_pu + 1j * branches.b_from_pu) / abs(ratio) ** 2
    own_to = series + branches.g_to_pu + 1j * branches.b_to_pu
    matrices = np.array([[own_from, -series / ratio.conj()], [-series / ratio, own_to]])
    return matrices * branches.in_service


def admittance_matrix(grid):
    branches, shunts = grid.branches, grid.shunts
    matrix = np.zeros((len(grid.buses.ids),) * 2, dtype=complex)
    ends = np.array([branches.from_bus, branches.to_bus])
    np.add.at(matrix, (ends[:, None], ends[None, :]), end_admittances(branches))
    shunt_pu = shunts.step * (shunts.g_mw + 1j * shunts.b_mvar) / grid.base_mva
    np.add.at(matrix, (shunts.bus, shunts.bus), shunt_pu)
    return matrix


def solved_voltages(grid, net):
    """pandapower's at the user's buses. Auxiliary buses draw nothing, which settles theirs."""
    auxiliary, matrix = grid.buses.auxiliary, admittance_matrix(grid)
    numbers = [int(name[4:]) for name in np.array(grid.buses.ids)[~auxiliary]]
    result = net.res_bus.loc[numbers].fillna(0.0)
    voltage = np.zeros(len(auxiliary), dtype=complex)
    voltage[~auxiliary] = result.vm_pu * np.exp(1j * np.radians(result.va_degree))
    inner, outer = matrix[auxiliary][:, auxiliary], matrix[auxiliary][:, ~auxiliary]
    voltage[auxiliary] = np.linalg.lstsq(inner, -outer @ voltage[~auxiliary])[0]
    return voltage


def worst_mismatch_pu(grid, net):
    voltage, units, loads = solved_voltages(grid, net), grid.units, grid.loads
    balance = -grid.base_mva * voltage * (admittance_matrix(grid) @ voltage).conj()
    np.add.at(balance, loads.bus, -(loads.p_mw + 1j * loads.q_mvar))
    for unit in np.flatnonzero(units.in_service):
        table, index = units.ids[unit].split("-")
        result = net[f"res_{table}"].loc[int(index)]
        p_mw = result.p_mw if units.is_reference[unit] else units.p_mw[unit]
        q_mvar = result.q_mvar if units.holds_voltage[unit] else units.q_mvar[unit]
        balance[units.bus[unit]] += p_mw + 1j * q_mvar
    return abs(balance[voltage != 0]).max() / grid.base_mva


def loading_percent(grid, net):
    """Of the allowed current, for each id."""
    branches = grid.branches
    voltage = solved_voltages(grid, net)[[branches.from_bus, branches.to_bus]]
    current_mva = grid.base_mva * abs(np.einsum("ijb,jb->bi", end_admittances(branches), voltage))
    loading = 100 * (current_mva / branches.rating_mva).max(axis=1)
    return {name: loading[np.array(branches.ids) == name].max() for name in branches.ids}

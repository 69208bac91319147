"""Voltages, balances, flows and angles of a solved grid, and how far they exceed their limits."""

from reefdispatch.compiled import kernel_part
from reefdispatch.powerflow.lanes import (
    Lanes,
    any_lane,
    get,
    get_pair,
    maximum,
    put,
    spread,
    sqrt,
    where,
)
from reefdispatch.powerflow.layout import (
    BALANCE_P,
    BALANCE_Q,
    BUS_VA,
    BUS_VM,
    FLOW,
    RATIO,
    VIOLATION_MAX,
    VIOLATION_SQUARES,
    VIOLATION_SUM,
    Limits,
    Network,
    P,
    Q,
    Workspace,
)
from reefdispatch.powerflow.pattern import Pattern


@kernel_part
def measure_buses(pattern: Pattern, work: Workspace) -> None:
    buses = len(pattern.order)
    for i in range(buses):
        p, q = get_pair(work.power, i)
        angle, magnitude = get_pair(work.polar, i)
        put(work.measured, BUS_VA * buses + i, angle)
        put(work.measured, BUS_VM * buses + i, magnitude)
        put(work.measured, BALANCE_P * buses + i, p - get(work.parameters, P * buses + i))
        put(work.measured, BALANCE_Q * buses + i, q - get(work.parameters, Q * buses + i))


@kernel_part
def _put_flow(work: Workspace, limits: Limits, index: int, square: Lanes, exact: bool) -> None:
    # Roots are slow, and a flow within its rating matters only to a caller who asked for it.
    rating = limits.upper[index]
    needed = exact or any_lane(square > rating * abs(rating))
    put(work.measured, index, sqrt(square) if needed else spread(0.0))


@kernel_part
def measure_branches(
    pattern: Pattern, network: Network, limits: Limits, work: Workspace, exact: bool
) -> None:
    # Behind the ideal transformer stands U = V_from/(τ·e^(jφ)). Then |S| = |U|·|I| with
    # I = y·(U − V_to) + y_from·U at the from end, and likewise at the other.
    buses, branches, data = len(pattern.order), len(pattern.from_bus), network.branch
    for k in range(branches):
        inverse = 1.0 / get(work.parameters, RATIO * buses + k)
        e, f = get_pair(work.voltage, pattern.from_bus[k])
        cos, sin = data[k, 6] * inverse, data[k, 7] * inverse
        e, f = e * cos + f * sin, f * cos - e * sin
        to_e, to_f = get_pair(work.voltage, pattern.to_bus[k])
        real = data[k, 0] * (e - to_e) - data[k, 1] * (f - to_f)
        imaginary = data[k, 0] * (f - to_f) + data[k, 1] * (e - to_e)
        by_current = network.rated_by_current[k]

        x, y = real + data[k, 2] * e - data[k, 3] * f, imaginary + data[k, 2] * f + data[k, 3] * e
        weight = where(by_current, inverse * inverse, e * e + f * f)
        _put_flow(work, limits, FLOW * buses + k, (x * x + y * y) * weight, exact)

        x = real - data[k, 4] * to_e + data[k, 5] * to_f
        y = imaginary - data[k, 4] * to_f - data[k, 5] * to_e
        weight = where(by_current, 1.0, to_e * to_e + to_f * to_f)
        _put_flow(work, limits, FLOW * buses + branches + k, (x * x + y * y) * weight, exact)

        from_angle, _ = get_pair(work.polar, pattern.from_bus[k])
        to_angle, _ = get_pair(work.polar, pattern.to_bus[k])
        put(work.measured, FLOW * buses + 2 * branches + k, from_angle - to_angle)


@kernel_part
def sum_violations(limits: Limits, work: Workspace) -> None:
    total, squares, largest = spread(0.0), spread(0.0), spread(0.0)
    for index in limits.watched:
        value = get(work.measured, index)
        above, below = value - limits.upper[index], limits.lower[index] - value
        excess = maximum(maximum(below, above), 0.0)
        total, squares = total + excess, squares + excess * excess
        relative = maximum(above * limits.weight[index, 0], below * limits.weight[index, 1])
        largest = maximum(relative, largest)
    put(work.summary, VIOLATION_SUM, total)
    put(work.summary, VIOLATION_SQUARES, squares)
    put(work.summary, VIOLATION_MAX, largest)


@kernel_part
def release_voltages(pattern: Pattern, network: Network, limits: Limits, work: Workspace) -> bool:
    """Turn each PV bus that is past a reactive limit into a PQ bus at that limit. True if any."""
    buses = len(pattern.order)
    released = False
    for i in range(buses):
        if network.angle_is_free[i] and not network.vm_is_free[i]:
            index = BALANCE_Q * buses + i
            q, lower, upper = get(work.measured, index), limits.lower[index], limits.upper[index]
            was_free = get(work.vm_is_free, i)
            past = ((q < lower) + (q > upper)) * (1.0 - was_free)
            if any_lane(past):
                limit = where(q < lower, lower, upper)
                put(work.released_q, i, where(past, limit, get(work.released_q, i)))
                put(work.vm_is_free, i, was_free + past)
                released = True
    return released

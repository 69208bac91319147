"""Newton's method for the AC power flow, in eight lanes.

The unknowns are polar (Δθ, ΔV/V), but voltages are kept as V = e + jf, so that the loop needs no
trigonometry.
"""

from reefdispatch.compiled import kernel_part
from reefdispatch.powerflow.block_lu import factorise, substitute
from reefdispatch.powerflow.lanes import (
    Lanes,
    absolute,
    any_lane,
    get,
    get_block,
    get_pair,
    maximum,
    put_block,
    put_pair,
    spread,
    where,
)
from reefdispatch.powerflow.layout import Network, P, Q, Workspace
from reefdispatch.powerflow.pattern import Pattern

_MAX_ITERATIONS = 30
_MAX_SETBACKS = 3  # Steps that raise the mismatch, before a lane is given up.


@kernel_part
def mismatch(pattern: Pattern, network: Network, work: Workspace) -> Lanes:
    """Fill `power` and `step`, and return each lane's largest mismatch."""
    buses = len(pattern.order)
    largest, total = spread(0.0), spread(0.0)
    for i in range(buses):
        # S_i = V_i · conj(Σ Y_ij·V_j)
        real, imaginary = spread(0.0), spread(0.0)
        for entry in range(pattern.row_start[i], pattern.row_start[i + 1]):
            g, b = get_pair(work.admittance, entry)
            e, f = get_pair(work.voltage, pattern.column[entry])
            real, imaginary = real + g * e - b * f, imaginary + g * f + b * e
        e, f = get_pair(work.voltage, i)
        p, q = e * real + f * imaginary, f * real - e * imaginary
        put_pair(work.power, i, p, q)

        p = (get(work.parameters, P * buses + i) - p) * network.angle_is_free[i]
        q = get(work.parameters, Q * buses + i) + get(work.released_q, i) - q
        q = q * get(work.vm_is_free, i)
        put_pair(work.step, i, p, q)
        largest = maximum(maximum(absolute(p), absolute(q)), largest)
        total = total + (p + q)
    return largest + 0.0 * total  # `maximum` drops a NaN, but the sum keeps it.


@kernel_part
def jacobian(pattern: Pattern, work: Workspace) -> None:
    # With V_i·conj(Y_ij·V_j) = p + jq, the block ∂(P_i, Q_i)/∂(θ_j, ln V_j) is [[q, p], [−p, q]].
    # On the diagonal, [[−Q_i, P_i], [P_i, Q_i]] comes on top.
    for block in pattern.fill_block:
        put_block(work.jacobian, block, 0.0, 0.0, 0.0, 0.0)
    for i in range(len(pattern.order)):
        own_e, own_f = get_pair(work.voltage, i)
        for entry in range(pattern.row_start[i], pattern.row_start[i + 1]):
            g, b = get_pair(work.admittance, entry)
            e, f = get_pair(work.voltage, pattern.column[entry])
            real, imaginary = g * e - b * f, g * f + b * e
            p, q = own_e * real + own_f * imaginary, own_f * real - own_e * imaginary
            put_block(work.jacobian, pattern.block[entry], q, p, 0.0 - p, q)
        a, b, c, d = get_block(work.jacobian, i)
        p, q = get_pair(work.power, i)
        put_block(work.jacobian, i, a - q, b + p, c + p, d + q)


@kernel_part
def _advance(pattern: Pattern, work: Workspace, active: Lanes) -> None:
    # V·e^(jΔθ) = V·(d + jn)²/(d² + n²), where n/d is a Padé approximant of tan(Δθ/2). The length is
    # kept exactly, and the angle to 1e-7 for a step of up to one radian.
    for i in range(len(pattern.order)):
        turn, growth = get_pair(work.step, i)
        turn, growth = where(active, turn, 0.0), where(active, 1.0 + growth, 1.0)
        square = turn * turn
        n, d = turn * (840.0 - 20.0 * square), 1680.0 + square * (square - 180.0)
        scale = growth / (d * d + n * n)
        cos, sin = (d * d - n * n) * scale, (n + n) * d * scale
        e, f = get_pair(work.voltage, i)
        put_pair(work.voltage, i, e * cos - f * sin, f * cos + e * sin)
        angle, magnitude = get_pair(work.polar, i)
        put_pair(work.polar, i, angle + turn, magnitude * growth)


@kernel_part
def converge(
    pattern: Pattern,
    network: Network,
    work: Workspace,
    alive: Lanes,
    tolerance: float,
    has_factors: bool,
) -> tuple[Lanes, bool]:
    """Iterate the lanes that are `alive`, and return which of them converged.

    `has_factors` says, before and after, that the workspace has the LU of a similar Jacobian.
    """
    before, setbacks = spread(1e300), spread(0.0)
    for iteration in range(_MAX_ITERATIONS + 1):
        error = mismatch(pattern, network, work)
        setbacks = setbacks + (error > before)
        active = alive * (error > tolerance) * (error < 1e12) * (setbacks < _MAX_SETBACKS)
        if iteration == _MAX_ITERATIONS or not any_lane(active):
            break
        # A step on the old factors costs a third of a new one. Keep them if, at the present rate,
        # two or three such steps will finish the job.
        rate = error / before
        if not has_factors or any_lane(active * (error * rate * rate * rate > tolerance)):
            jacobian(pattern, work)
            factorise(pattern, work.jacobian, network.angle_is_free, work.vm_is_free)
            has_factors = True
        substitute(pattern, work.jacobian, work.step)
        _advance(pattern, work, active)
        before = error
    return alive * (error < tolerance), has_factors

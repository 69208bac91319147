"""LU of a matrix of 2×2 blocks on a fixed pattern, without pivoting, in eight lanes."""

from reefdispatch.arrays import Floats
from reefdispatch.compiled import kernel_part
from reefdispatch.powerflow.lanes import get, get_block, get_pair, put_block, put_pair, where
from reefdispatch.powerflow.pattern import Pattern


@kernel_part
def factorise(pattern: Pattern, blocks: Floats, first_free: Floats, second_free: Floats) -> None:
    """Leave each pivot's inverse on the diagonal, and `inverse · block` above it.

    An unknown that is not free gets a zero row and column in its pivot's inverse. That strikes its
    equation from the system, so one pattern serves every mix of bus types.
    """
    size = len(pattern.order)
    update = 0
    for turn in range(size):
        pivot = pattern.order[turn]
        a, b, c, d = get_block(blocks, pivot)
        first, second = first_free[pivot], get(second_free, pivot)
        a, b, c, d = where(first, a, 1.0), b * second, c * second, where(second, d, 1.0)
        scale = first / (a * d - b * c)
        a, b, c, d = d * scale, 0.0 - b * scale, 0.0 - c * scale, a * scale * second
        put_block(blocks, pivot, a, b, c, d)

        begin, end = pattern.link_start[turn], pattern.link_start[turn + 1]
        for right in range(begin, end):
            e, f, g, h = get_block(blocks, size + 2 * right + 1)
            e, f, g, h = a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h
            put_block(blocks, size + 2 * right + 1, e, f, g, h)
            for below in range(begin, end):
                p, q, r, s = get_block(blocks, size + 2 * below)
                target = pattern.update_block[update]
                update += 1
                w, x, y, z = get_block(blocks, target)
                w, x = w - p * e - q * g, x - p * f - q * h
                y, z = y - r * e - s * g, z - r * f - s * h
                put_block(blocks, target, w, x, y, z)


@kernel_part
def substitute(pattern: Pattern, blocks: Floats, vector: Floats) -> None:
    """Overwrite the right-hand side with the solution."""
    size = len(pattern.order)
    for turn in range(size):
        pivot = pattern.order[turn]
        a, b, c, d = get_block(blocks, pivot)
        x, y = get_pair(vector, pivot)
        x, y = a * x + b * y, c * x + d * y
        put_pair(vector, pivot, x, y)
        for link in range(pattern.link_start[turn], pattern.link_start[turn + 1]):
            a, b, c, d = get_block(blocks, size + 2 * link)
            u, v = get_pair(vector, pattern.link_bus[link])
            put_pair(vector, pattern.link_bus[link], u - a * x - b * y, v - c * x - d * y)

    for turn in range(size - 1, -1, -1):
        x, y = get_pair(vector, pattern.order[turn])
        for link in range(pattern.link_start[turn], pattern.link_start[turn + 1]):
            a, b, c, d = get_block(blocks, size + 2 * link + 1)
            u, v = get_pair(vector, pattern.link_bus[link])
            x, y = x - a * u - b * v, y - c * u - d * v
        put_pair(vector, pattern.order[turn], x, y)

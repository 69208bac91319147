"""Lines, impedances and couplers as pi sections, in per unit."""

from cmath import isfinite, phase
from dataclasses import dataclass
from math import degrees, hypot, inf, pi, sqrt

from reefdispatch.grid.from_pandapower.columns import OUTAGE_LOADINGS
from reefdispatch.grid.from_pandapower.nodes import Nodes, Terminal
from reefdispatch.grid.from_pandapower.rows import ElementError, Record, Row

MAX_CIRCUITS = 1000
UNRATED = (inf, inf)


@dataclass(frozen=True)
class End:
    side: str  # What the net's tables call it.
    terminal: Terminal
    shunt_pu: complex = 0j
    # Intact and after an outage. At 1 pu, since pandapower's limits are on current.
    ratings_mva: tuple[float, ...] = UNRATED


def section(row: Row, start: End, end: End, series_pu: complex, ratio: complex = 1) -> Record:
    if not all(map(isfinite, (series_pu, ratio, start.shunt_pu, end.shunt_pu))):
        raise OverflowError
    rating_mva, emergency_rating_mva = zip(start.ratings_mva, end.ratings_mva, strict=True)
    return {
        "ids": row.id,
        "sides": (start.side, end.side),
        "numbers": (start.terminal.number, end.terminal.number),
        "from_bus": start.terminal.node,
        "to_bus": end.terminal.node,
        "in_service": row.in_service and start.terminal.in_service and end.terminal.in_service,
        "r_pu": series_pu.real,
        "x_pu": series_pu.imag,
        "g_from_pu": start.shunt_pu.real,
        "b_from_pu": start.shunt_pu.imag,
        "g_to_pu": end.shunt_pu.real,
        "b_to_pu": end.shunt_pu.imag,
        "ratio": abs(ratio),
        "shift_deg": degrees(phase(ratio)),
        "rating_mva": rating_mva,
        "emergency_rating_mva": emergency_rating_mva,
        "rated_by_current": True,
        "angle_min_deg": -inf,
        "angle_max_deg": inf,
        "circuits": circuits(row),
    }


def circuits(row: Row) -> int:
    if not 1 <= (count := row.whole("parallel", 1)) <= MAX_CIRCUITS:
        raise ElementError(f"has parallel = {count}, which must be from 1 to {MAX_CIRCUITS}")
    return count


def allowed(row: Row, nominal: float) -> tuple[float, ...]:
    """What may flow through all circuits of this nominal rating, intact and after an outage."""
    percent = row.limit("max_loading_percent", 0.0)
    given = filter(None, (row.limit(column, 0.0) for column in OUTAGE_LOADINGS))
    shares = percent / 100, min(given, default=percent) / 100
    return tuple(
        share * nominal * row.positive("df", 1.0) * circuits(row) if share and nominal else inf
        for share in shares
    )


def line(row: Row, nodes: Nodes, settings: Row) -> Record:
    terminals = {side: nodes.branch_end(row, side) for side in ("from", "to")}
    base_ohm = terminals["from"].base_kv ** 2 / settings.number("sn_mva")
    length_km, parallel = row.number("length_km"), circuits(row)
    ohm_per_km = complex(row.number("r_ohm_per_km"), row.number("x_ohm_per_km"))
    siemens_per_km = complex(
        1e-6 * row.number("g_us_per_km", 0.0),
        2 * pi * settings.number("f_hz") * 1e-9 * row.number("c_nf_per_km", 0.0),
    )
    half_shunt_pu = siemens_per_km * length_km * parallel * base_ohm / 2
    limits_ka = allowed(row, row.limit("max_i_ka", inf))
    start, end = (
        End(
            side,
            terminal,
            half_shunt_pu,
            tuple(sqrt(3) * ka * terminal.base_kv for ka in limits_ka),
        )
        for side, terminal in terminals.items()
    )
    return section(row, start, end, ohm_per_km * length_km / parallel / base_ohm)


def impedance(row: Row, nodes: Nodes, settings: Row) -> Record:
    series_pu = complex(row.number("rft_pu"), row.number("xft_pu"))
    if series_pu != complex(row.number("rtf_pu"), row.number("xtf_pu")):
        raise ElementError("has another impedance in each direction, which is not supported")
    sn_mva = row.positive("sn_mva")
    size = sn_mva / settings.number("sn_mva")
    start, end = (
        End(
            side,
            nodes.terminal(row, f"{side}_bus"),
            size * complex(row.number(f"g{side[0]}_pu", 0.0), row.number(f"b{side[0]}_pu", 0.0)),
            (sn_mva, sn_mva),
        )
        for side in ("from", "to")
    )
    return section(row, start, end, series_pu / size)


def coupler(row: Row, nodes: Nodes, settings: Row) -> Record | None:
    if row.index not in nodes.couplers:
        return None
    start, end = nodes.terminal(row, "bus"), nodes.terminal(row, "element")
    size_pu = row.number("z_ohm") * settings.number("sn_mva") / start.base_kv**2
    r_over_x = settings.number("switch_rx_ratio", 2.0)
    series_pu = size_pu * complex(r_over_x, 1) / hypot(r_over_x, 1)
    ratings_mva = (nodes.switch_rating_mva(row),) * 2
    return section(
        row, End("from", start, 0j, ratings_mva), End("to", end, 0j, ratings_mva), series_pu
    )

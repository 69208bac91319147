"""Two- and three-winding transformers as pi sections, with their tap changers.

A transformer is its leakage and magnetising branch between two ideal windings. The winding with
the tap changer becomes the from end, and the rest is referred to the other winding, so that a tap
position changes nothing but the ratio.
"""

from cmath import rect
from dataclasses import dataclass, replace
from math import asin, copysign, radians, sqrt

from reefdispatch.grid.from_pandapower.nodes import Nodes, Terminal
from reefdispatch.grid.from_pandapower.rows import ElementError, Reader, Record, Row
from reefdispatch.grid.from_pandapower.sections import UNRATED, End, allowed, circuits, section
from reefdispatch.grid.model import TapChanger

_SIDES = ("hv", "mv", "lv")
_STAR = "star"
_TAP_KINDS = ("Ratio", "Symmetrical", "Ideal")


@dataclass(frozen=True)
class _Winding:
    side: str
    terminal: Terminal
    turns: complex  # Its rated voltage over its bus's, turned by the phase shift.
    ratings_mva: tuple[float, ...] = UNRATED


def two_winding(row: Row, nodes: Nodes, settings: Row) -> list[Record]:
    sn_mva = row.positive("sn_mva")
    size = circuits(row) / settings.number("sn_mva")
    high = _winding(row, nodes, "hv", sn_mva)
    low = _winding(row, nodes, "lv", sn_mva, row.number("shift_degree", 0.0))
    leakage_pu = _leakage(row, "") / (sn_mva * size)
    magnetising_pu = _magnetising_mva(row, sn_mva) * size
    return [_transformer(row, settings, high, low, leakage_pu, magnetising_pu)]


def three_winding(row: Row, nodes: Nodes, settings: Row) -> list[Record]:
    """Three transformers that meet at a star point."""
    base_mva = settings.number("sn_mva")
    sn_mva = [row.positive(f"sn_{side}_mva") for side in _SIDES]
    # The net gives each pair's leakage, hv-mv, mv-lv and lv-hv, on the smaller rating of the two.
    pairs_pu = [
        _leakage(row, f"_{side}") * base_mva / min(sn_mva[index], sn_mva[(index + 1) % 3])
        for index, side in enumerate(_SIDES)
    ]
    base_kv = nodes.terminal(row, "hv_bus").base_kv
    point = Terminal(-1, nodes.add(f"{row.id} (star point)", base_kv), base_kv, in_service=True)
    star = _Winding(_STAR, point, row.positive("vn_hv_kv") / base_kv)
    loss_side = row.word("loss_side", settings.word("trafo3w_losses", "hv").lower())
    if loss_side not in _SIDES:
        raise ElementError(f"has its iron losses at {loss_side!r:.40}, which is not supported")
    records = []
    for index, side in enumerate(_SIDES):
        shift_deg = row.number(f"shift_{side}_degree", 0.0)
        winding = _winding(row, nodes, side, sn_mva[index], shift_deg)
        leakage_pu = sum(pairs_pu) / 2 - pairs_pu[(index + 1) % 3]
        magnetising_pu = _magnetising_mva(row, sn_mva[index]) / base_mva * (side == loss_side)
        high, low = (winding, star) if side == "hv" else (star, winding)
        records.append(_transformer(row, settings, high, low, leakage_pu, magnetising_pu))
    return records


def note_idle_taps(reader: Reader, row: Row) -> None:
    for tap in ("tap", "tap2"):
        position, neutral = (row.cells.get(f"{tap}_{name}") for name in ("pos", "neutral"))
        works = row.word(f"{tap}_changer_type") in _TAP_KINDS and row.word(f"{tap}_side") in _SIDES
        moved = position is not None and position != (neutral or 0)
        if row.cells.get("in_service") and moved and (neutral is None or not works):
            what = f"has no effect without {tap}_changer_type, {tap}_side and {tap}_neutral"
            reader.note(f"{row.table}.{tap}_pos", f"{what}, as in pandapower", row.id)


def _winding(row: Row, nodes: Nodes, side: str, sn_mva: float, lag_deg: float = 0.0) -> _Winding:
    terminal = nodes.branch_end(row, side)
    turns = row.positive(f"vn_{side}_kv") / terminal.base_kv
    return _Winding(side, terminal, rect(turns, -radians(lag_deg)), allowed(row, sn_mva / turns))


def _leakage(row: Row, pair: str) -> complex:
    """In per unit of the transformer's own rating."""
    size, resistance = row.number(f"vk{pair}_percent"), row.number(f"vkr{pair}_percent")
    if abs(resistance) > abs(size):
        raise ElementError(f"has vkr{pair}_percent above vk{pair}_percent")
    return complex(resistance, copysign(sqrt(size**2 - resistance**2), size)) / 100


def _magnetising_mva(row: Row, sn_mva: float) -> complex:
    iron_mw = row.number("pfe_kw", 0.0) / 1000
    no_load_mva = row.number("i0_percent", 0.0) / 100 * sn_mva
    return complex(iron_mw, -sqrt(max(no_load_mva**2 - iron_mw**2, 0.0)))


def _transformer(
    row: Row,
    settings: Row,
    high: _Winding,
    low: _Winding,
    leakage_pu: complex,
    magnetising_pu: complex,
) -> Record:
    series_pu, *shunts_pu = _pi_section(row, settings, leakage_pu, magnetising_pu)
    windings = _with_tap(row, "tap2", *_with_tap(row, "tap", high, low))
    ends = list(zip(windings, shunts_pu, strict=True))
    (start, start_shunt_pu), (end, end_shunt_pu) = ends[:: -1 if _is_tapped(row, low) else 1]
    referral = abs(end.turns) ** 2
    record = section(
        row,
        End(start.side, start.terminal, start_shunt_pu / referral, start.ratings_mva),
        End(end.side, end.terminal, end_shunt_pu / referral, end.ratings_mva),
        series_pu * referral,
        start.turns / end.turns,
    )
    is_control = record["in_service"] and _is_tapped(row, start)
    return record | {"tap_changer": _tap_changer(row, record["ratio"]) if is_control else None}


def _pi_section(
    row: Row, settings: Row, leakage_pu: complex, magnetising_pu: complex
) -> tuple[complex, complex, complex]:
    """The series impedance, and the shunt admittances on the high and the low side."""
    if settings.word("trafo_model") == "pi" or not magnetising_pu or not leakage_pu:
        return leakage_pu, magnetising_pu / 2, magnetising_pu / 2
    # The T model, by the star-delta transform.
    high_pu = complex(
        leakage_pu.real * row.number("leakage_resistance_ratio_hv", 0.5),
        leakage_pu.imag * row.number("leakage_reactance_ratio_hv", 0.5),
    )
    low_pu = leakage_pu - high_pu
    series_pu = leakage_pu + high_pu * low_pu * magnetising_pu
    return series_pu, magnetising_pu * low_pu / series_pu, magnetising_pu * high_pu / series_pu


def _is_tapped(row: Row, winding: _Winding, tap: str = "tap") -> bool:
    return winding.side == row.word(f"{tap}_side")


def _with_tap(row: Row, tap: str, high: _Winding, low: _Winding) -> tuple[_Winding, _Winding]:
    def turned(winding: _Winding, other: _Winding) -> _Winding:
        if not row.flag("tap_at_star_point") and _is_tapped(row, winding, tap):
            return replace(winding, turns=winding.turns * _tap_factor(row, tap))
        if row.flag("tap_at_star_point") and _is_tapped(row, other, tap):
            factor = _tap_factor(row, tap)
            if factor != 1 and "tap_step_degree" not in row.cells:
                raise ElementError(
                    "has a tap at the star point, which pandapower passes over while "
                    "tap_step_degree is empty: set that to 0"
                )
            return replace(winding, turns=winding.turns / factor)
        return winding

    return turned(high, low), turned(low, high)


def _tap_factor(row: Row, tap: str) -> complex:
    """What the tap position multiplies its winding's voltage by."""
    kind = row.word(f"{tap}_changer_type")
    if f"{tap}_pos" not in row.cells or f"{tap}_neutral" not in row.cells:
        return 1
    steps = row.number(f"{tap}_pos") - row.number(f"{tap}_neutral")
    rise = steps * row.number(f"{tap}_step_percent", 0.0) / 100
    angle = radians(row.number(f"{tap}_step_degree", 0.0))
    if kind in ("Ratio", "Symmetrical"):
        return 1 + rect(rise, angle)
    if kind != "Ideal":
        return 1
    if (angle and rise) or abs(rise) > 2:
        raise ElementError(f"is an ideal phase shifter with a faulty {tap}_step_percent")
    return rect(1, steps * angle or 2 * asin(rise / 2))


def _tap_changer(row: Row, ratio: float) -> TapChanger | None:
    """None unless the ratio alone moves, in equal steps. Its branch is numbered later."""
    needed = {"tap_pos", "tap_neutral", "tap_min", "tap_max"}
    step = row.number("tap_step_percent", 0.0) / 100
    shifts = row.number("tap_step_degree", 0.0) or row.word("tap_changer_type") != "Ratio"
    if not step or shifts or row.flag("tap_at_star_point") or not needed <= row.cells.keys():
        return None
    neutral_ratio = ratio / abs(_tap_factor(row, "tap"))
    low, high = sorted((row.whole("tap_min"), row.whole("tap_max")))
    return TapChanger(
        id=row.id,
        branch=-1,
        ratio_at_zero=neutral_ratio * (1 - step * row.number("tap_neutral")),
        ratio_step=neutral_ratio * step,
        min_position=low,
        max_position=high,
        position=min(max(round(row.number("tap_pos")), low), high),
    )

"""Tiny pandapower nets, each the plain one with one quirk."""

import copy
from functools import cache

import pandapower as pp

HIGH, MIDDLE, FAR = 0, 1, 2
QUIRKS = {}
BAND = {"min_vm_pu": 0.9, "max_vm_pu": 1.1}
TAP = {
    "tap_changer_type": "Ratio", "tap_neutral": 1, "tap_min": -3, "tap_max": 5, "tap_pos": 3,
    "tap_step_percent": 1.25,
}  # fmt: skip


@cache
def _plain():
    """An external grid feeds a load over a transformer and a line. A dear unit stands by it."""
    net = pp.create_empty_network(sn_mva=10, add_stdtypes=False)
    pp.create_buses(net, 3, [110, 20, 20], **BAND)
    limits = {"min_p_mw": -50, "max_p_mw": 50, "min_q_mvar": -50, "max_q_mvar": 50}
    pp.create_ext_grid(net, HIGH, vm_pu=1.02, **limits)
    add_transformer(net, MIDDLE)
    add_line(net, MIDDLE, FAR)
    pp.create_load(net, FAR, p_mw=8, q_mvar=2)
    limits = {"min_p_mw": 0, "max_p_mw": 6, "min_q_mvar": -3, "max_q_mvar": 3}
    pp.create_gen(net, FAR, p_mw=2, vm_pu=1.0, **limits)
    pp.create_poly_cost(net, 0, "ext_grid", cp1_eur_per_mw=40)
    pp.create_poly_cost(net, 0, "gen", cp0_eur=5, cp1_eur_per_mw=35, cp2_eur_per_mw2=1.5)
    return net


def build(name="plain"):
    net = copy.deepcopy(_plain())
    QUIRKS[name](net)
    return net


def quirk(change):
    QUIRKS[change.__name__] = change
    return change


def add_line(net, start, end, **more):
    figures = {"r_ohm_per_km": 0.16, "x_ohm_per_km": 0.12, "c_nf_per_km": 270, "max_i_ka": 0.36}
    return pp.create_line_from_parameters(
        net, start, end, 4, g_us_per_km=2, max_loading_percent=100, **figures, **more
    )


def add_transformer(net, low, **more):
    figures = {"vk_percent": 12, "vkr_percent": 0.4, "pfe_kw": 30, "i0_percent": 0.8}
    return pp.create_transformer_from_parameters(
        net, HIGH, low, 25, 112, 20.5, max_loading_percent=100, **figures, **more
    )


def add_three_winding(net, **more):
    low = pp.create_bus(net, 10, **BAND)
    pp.create_load(net, low, p_mw=3, q_mvar=1)
    net.trafo["in_service"] = False
    pp.create_transformer3w_from_parameters(
        net, HIGH, MIDDLE, low, 112, 20.5, 10.2, 40, 25, 15, 10.4, 6, 11, 0.28, 0.32, 0.35, 35, 0.9,
        shift_mv_degree=30, shift_lv_degree=150, max_loading_percent=100, **more,
    )  # fmt: skip
    return low


def set_cells(table, **cells):
    for column, value in cells.items():
        table[column] = value


@quirk
def plain(net):
    pass


@quirk
def vector_group(net):
    net.trafo["shift_degree"] = 150.0
    net.ext_grid["va_degree"] = 20.0


@quirk
def tap_on_high_side(net):
    set_cells(net.trafo, tap_side="hv", shift_degree=150.0, **TAP)


@quirk
def tap_on_low_side(net):
    set_cells(net.trafo, tap_side="lv", shift_degree=150.0, **TAP)


@quirk
def two_tap_changers(net):
    second = {key.replace("tap", "tap2"): value for key, value in TAP.items()}
    set_cells(net.trafo, tap_side="lv", tap2_side="hv", **TAP, **second)


@quirk
def uneven_leakage(net):
    tap_on_low_side(net)
    set_cells(net.trafo, leakage_resistance_ratio_hv=0.2, leakage_reactance_ratio_hv=0.7)


@quirk
def pi_model(net):
    pp.set_user_pf_options(net, trafo_model="pi")


@quirk
def ideal_phase_shifters(net):
    ideal = TAP | {"tap_changer_type": "Ideal"}
    add_transformer(net, MIDDLE, tap_side="hv", **ideal)
    add_transformer(net, FAR, tap_side="lv", tap_step_degree=0.5, **ideal | {"tap_step_percent": 0})


@quirk
def cross_regulator(net):
    add_transformer(net, FAR, tap_side="lv", tap_step_degree=60, **TAP)


@quirk
def parallel_circuits(net):
    set_cells(net.line, parallel=2, df=0.6, max_loading_percent=30.0)
    set_cells(net.trafo, parallel=3, df=0.9)


@quirk
def bus_switches(net):
    joined, apart, coupled = pp.create_buses(net, 3, 20, **BAND)
    pp.create_switch(net, joined, FAR, "b")
    pp.create_switch(net, joined, apart, "b", closed=False)
    pp.create_switch(net, coupled, MIDDLE, "b", z_ohm=0.5)
    add_line(net, MIDDLE, apart)
    add_line(net, joined, FAR)
    pp.create_loads(net, [joined, apart, coupled], p_mw=1, q_mvar=0.3)


@quirk
def open_switches(net):
    pp.create_switch(net, FAR, add_line(net, MIDDLE, FAR), "l", closed=False)
    pp.create_switch(net, FAR, add_transformer(net, FAR), "t", closed=False)


@quirk
def bus_out_of_service(net):
    dead = pp.create_bus(net, 20, in_service=False)
    add_line(net, FAR, dead)
    add_transformer(net, dead)
    pp.create_sgen(net, dead, p_mw=1)


@quirk
def three_winding(net):
    add_three_winding(net, tap_side="hv", **TAP)


@quirk
def three_winding_tap_on_middle(net):
    add_three_winding(net, tap_side="mv", **TAP)
    net.trafo3w["loss_side"] = "lv"


@quirk
def three_winding_tap_at_star(net):
    add_three_winding(net, tap_side="mv", tap_at_star_point=True, tap_step_degree=0, **TAP)


@quirk
def three_winding_with_open_end(net):
    pp.create_switch(net, add_three_winding(net), 0, "t3", closed=False)
    net.load.loc[1, "in_service"] = False


@quirk
def impedance(net):
    pp.create_impedance(
        net, MIDDLE, FAR, 0.04, 0.08, sn_mva=20, gf_pu=0.001, bf_pu=0.004, bt_pu=0.01
    )


@quirk
def static_generators(net):
    pp.create_sgen(net, MIDDLE, p_mw=2, q_mvar=0.4, scaling=0.5, controllable=False)
    limits = {"min_p_mw": 0, "max_p_mw": 3, "min_q_mvar": -1, "max_q_mvar": 1}
    for bus, scaling in ((MIDDLE, 0.0), (FAR, 0.5)):
        unit = pp.create_sgen(net, bus, p_mw=1, scaling=scaling, controllable=True, **limits)
        pp.create_poly_cost(net, unit, "sgen", cp1_eur_per_mw=30, cp2_eur_per_mw2=3)


@quirk
def scaling(net):
    net.load["scaling"] = 0.6
    net.gen["scaling"] = 0.5


@quirk
def stepped_shunt(net):
    pp.create_shunt(net, MIDDLE, q_mvar=-0.5, p_mw=0.002, vn_kv=21, step=2, max_step=4)


@quirk
def storage_and_flexible_load(net):
    limits = {"min_q_mvar": 0, "max_q_mvar": 0.5, "controllable": True}
    pp.create_storage(net, MIDDLE, p_mw=0.4, q_mvar=0.1, max_e_mwh=9, controllable=False)
    pp.create_storage(net, FAR, p_mw=0.5, max_e_mwh=9, min_p_mw=-1, max_p_mw=2, **limits)
    pp.create_load(net, MIDDLE, p_mw=1, min_p_mw=0.5, max_p_mw=1.5, **limits)
    pp.create_poly_cost(net, 1, "storage", cp1_eur_per_mw=-30)
    pp.create_poly_cost(net, 1, "load", cp1_eur_per_mw=-60)


@quirk
def ward_and_motor(net):
    pp.create_ward(net, MIDDLE, ps_mw=1, qs_mvar=0.2, pz_mw=0.5, qz_mvar=-0.3)
    pp.create_motor(net, FAR, 0.8, cos_phi=0.85, efficiency_percent=92, loading_percent=70)


@quirk
def second_island(net):
    start, end = pp.create_buses(net, 2, 20, **BAND)
    add_line(net, start, end)
    pp.create_load(net, end, p_mw=2, q_mvar=0.5)
    limits = {"min_p_mw": 0, "max_p_mw": 5, "min_q_mvar": -3, "max_q_mvar": 3}
    unit = pp.create_gen(net, start, p_mw=0, slack=True, **limits)
    pp.create_poly_cost(net, unit, "gen", cp1_eur_per_mw=70)


@quirk
def two_external_grids(net):
    limits = {"min_p_mw": -50, "max_p_mw": 50, "min_q_mvar": -50, "max_q_mvar": 50}
    pp.create_ext_grid(net, MIDDLE, vm_pu=1.01, va_degree=-1, **limits)
    pp.create_poly_cost(net, 1, "ext_grid", cp1_eur_per_mw=45)


@quirk
def controllable_external_grid(net):
    net.ext_grid["controllable"] = True


@quirk
def fixed_generator(net):
    set_cells(net.gen, controllable=False, vm_pu=1.01)


@quirk
def piecewise_linear_cost(net):
    net.poly_cost.drop(index=1, inplace=True)
    pp.create_pwl_cost(net, 0, "gen", [[0, 2.5, 30], [2.5, 6, 55]])

"""Every table, column and power-flow option of pandapower, and what becomes of it.

The reader sees only what is listed as applied. `unapplied.py` refuses and notes by the rest. A
column is without effect if it is a label, or serves only short circuits, unbalanced flows, or
something that is refused.
"""

from collections.abc import Mapping
from typing import NamedTuple


class Columns(NamedTuple):
    """Names, parted by spaces. One is refused or noted only where it is neither empty nor 0."""

    applied: str
    without_effect: str = ""
    refused: Mapping[str, str] = {}  # With what the element does that is not supported.
    noted: Mapping[str, str] = {}  # With the note.

    @property
    def known(self) -> set[str]:
        groups = (self.applied, self.without_effect, *self.refused, *self.noted, _LABELS)
        return set(" ".join(groups).split())


_LABELS = "name type std_type zone geo coords"
_BAND = "min_vm_pu max_vm_pu"
_RANGE = "controllable min_p_mw max_p_mw min_q_mvar max_q_mvar"
_FOLLOWER = f"bus in_service p_mw q_mvar scaling {_RANGE}"
# pandapower's contingency analysis has two spellings.
OUTAGE_LOADINGS = ("max_loading_percent_nminus1", "max_loading_nminus1_percent")
_LOADING = " ".join(["max_loading_percent", *OUTAGE_LOADINGS])
_TAP = "tap_side tap_pos tap_neutral tap_step_percent tap_step_degree tap_changer_type"
_TRANSFORMER = f"in_service hv_bus lv_bus vn_hv_kv vn_lv_kv pfe_kw i0_percent {_LOADING} {_TAP}"

_CURVE = {"reactive_capability_curve": "has a reactive capability curve"}
_CURVE_DATA = "id_q_capability_characteristic curve_style"
_TAP_TABLE = {
    "tap_dependency_table tap_dependent_impedance": "takes its values from a table of tap positions"
}
_OLD_SHIFTER = {"tap_phase_shifter tap2_phase_shifter": "not read: tap_changer_type replaces it"}
REACTIVE_COST = "is a cost for reactive power"


def _each(pattern: str, parts: str = "hv mv lv") -> str:
    return " ".join(pattern.replace("*", part) for part in parts.split())


TABLES = {
    "bus": Columns(f"in_service vn_kv {_BAND} min_vm_nminus1_pu max_vm_nminus1_pu"),
    "switch": Columns("bus element et closed z_ohm in_ka"),
    "line": Columns(
        "in_service from_bus to_bus length_km r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km "
        f"max_i_ka df parallel {_LOADING}",
        "r0_ohm_per_km x0_ohm_per_km c0_nf_per_km g0_us_per_km endtemp_degree alpha tdpf "
        "temperature_degree_celsius wind_speed_m_per_s wind_angle_degree solar_absorptivity "
        "conductor_outer_diameter_m air_temperature_degree_celsius solar_radiation_w_per_sq_m "
        "reference_temperature_degree_celsius emissivity r_theta_kelvin_per_mw mc_joule_per_m_k",
        noted={"max_temperature_degree_celsius": "not checked: a line's limit is on its current"},
    ),
    "trafo": Columns(
        f"{_TRANSFORMER} tap_min tap_max sn_mva vk_percent vkr_percent shift_degree parallel df "
        f"leakage_resistance_ratio_hv leakage_reactance_ratio_hv {_TAP.replace('tap', 'tap2')}",
        "tap2_min tap2_max vector_group vk0_percent vkr0_percent mag0_percent mag0_rx xn_ohm "
        "rn_ohm si0_hv_partial pt_percent oltc power_station_unit id_characteristic_table "
        "vk_percent_characteristic vkr_percent_characteristic",
        _TAP_TABLE,
        _OLD_SHIFTER,
    ),
    "trafo3w": Columns(
        f"{_TRANSFORMER} tap_min tap_max tap_at_star_point mv_bus vn_mv_kv shift_mv_degree "
        f"shift_lv_degree loss_side {_each('sn_*_mva vk_*_percent vkr_*_percent')}",
        "vector_group id_characteristic_table vk0_x vkr0_x "
        + _each("vk0_*_percent vkr0_*_percent vk_*_percent_characteristic ")
        + _each("vkr_*_percent_characteristic"),
        _TAP_TABLE,
        _OLD_SHIFTER,
    ),
    "impedance": Columns(
        "in_service from_bus to_bus sn_mva rft_pu xft_pu rtf_pu xtf_pu gf_pu bf_pu gt_pu bt_pu",
        _each("*0_pu", "rft xft rtf xtf gf bf gt bt"),
    ),
    "ext_grid": Columns(
        f"bus in_service vm_pu va_degree {_RANGE} {_BAND}",
        "slack_weight s_sc_max_mva s_sc_min_mva rx_max rx_min r0x0_max x0x_max r0x0_min x0x_min",
    ),
    # A unit's sn_mva is no limit in pandapower's power flow or OPF.
    "gen": Columns(
        f"bus in_service p_mw vm_pu scaling slack {_RANGE} {_BAND}",
        f"sn_mva slack_weight vn_kv xdss_pu rdss_ohm cos_phi pg_percent power_station_trafo "
        f"{_CURVE_DATA}",
        _CURVE,
    ),
    "sgen": Columns(
        _FOLLOWER,
        f"sn_mva k rx current_source generator_type max_ik_ka kappa lrc_pu {_CURVE_DATA}",
        _CURVE,
    ),
    "storage": Columns(
        _FOLLOWER,
        "sn_mva",
        noted={"min_e_mwh max_e_mwh soc_percent": "not applied: stored energy is not tracked"},
    ),
    "load": Columns(
        _FOLLOWER,
        "sn_mva",
        {
            column: f"depends on the voltage ({column})"
            for column in _each("const_*_percent", "z_p z_q z i_p i_q i").split()
        },
    ),
    "motor": Columns(
        "bus in_service pn_mech_mw loading_percent cos_phi efficiency_percent scaling",
        "cos_phi_n efficiency_n_percent lrc_pu vn_kv rx",
    ),
    "ward": Columns("bus in_service ps_mw qs_mvar pz_mw qz_mvar"),
    "shunt": Columns(
        "bus in_service p_mw q_mvar vn_kv step max_step",
        "id_characteristic_table",
        {"step_dependency_table": "takes its values from a table of steps"},
    ),
    "poly_cost": Columns(
        "element et cp0_eur cp1_eur_per_mw cp2_eur_per_mw2",
        refused={"cq0_eur cq1_eur_per_mvar cq2_eur_per_mvar2": REACTIVE_COST},
        noted={
            "redispatch_up_eur_per_mw redispatch_down_eur_per_mw": (
                "not applied: a unit pays for its output, and not for a change of it"
            )
        },
    ),
    "pwl_cost": Columns("element et points power_type"),
}

# While in service. So is a row of any other table that has an in_service column.
REFUSED_TABLES = {
    "dcline": "a DC line",
    "line_dc": "a DC line",
    "bus_dc": "a DC bus",
    "source_dc": "a DC source",
    "load_dc": "a DC load",
    "xward": "an extended ward",
    "svc": "a static var compensator",
    "ssc": "a static synchronous compensator",
    "tcsc": "a controlled series capacitor",
    "vsc": "a converter",
    "vsc_stacked": "a converter",
    "vsc_bipolar": "a converter",
    "asymmetric_load": "an unbalanced load",
    "asymmetric_sgen": "an unbalanced generator",
    "controller": "a controller",
}
# As patterns: results, maps, and the curves of what is refused.
TABLES_WITHOUT_EFFECT = (
    *("_*", "res_*", "group*", "measurement*", "output_writer*", "*_geodata"),
    *("characteristic*", "*_characteristic", "*_spline", "*_characteristic_table", "*_curve_table"),
)

# Of user_pf_options.
APPLIED_OPTIONS = ("trafo_model", "trafo3w_losses", "switch_rx_ratio")
REFUSED_OPTIONS = (
    *("consider_line_temperature", "tdpf", "distributed_slack", "neglect_open_switch_branches"),
)
# The value that we go by, and what that means.
NOTED_OPTIONS = {
    "trafo_loading": ("current", "a transformer's limit is on its current, as in runopp"),
    "calculate_voltage_angles": (True, "phase shifts and the angles of references always count"),
    "ac": (True, "the power flow is always AC"),
    "enforce_p_lims": (False, "a fixed unit keeps its p_mw"),
}
# How the equations are solved, limits that always hold, and details of what is refused.
OPTIONS_WITHOUT_EFFECT = (
    *("algorithm", "init", "init_vm_pu", "init_va_degree", "init_results", "max_iteration"),
    *("tolerance_mva", "check_connectivity", "numba", "lightsim2grid", "use_umfpack", "permc_spec"),
    *("recycle", "only_v_results", "v_debug", "verbose", "suppress_warnings", "mode", "delta"),
    *("delta_q", "copy_constraints_to_ppc", "enforce_q_lims", "voltage_depend_loads"),
    *("run_control", "tdpf_delay_s", "tdpf_update_r_theta"),
)

"""What becomes of each table and column of pandapower."""

from mes_des.importers.attributes import Element, Format, if_positive, unless

TAPS = "tap_side tap_neutral tap_pos tap_step_percent tap_step_degree tap_changer_type tap_dependency_table"
# A tap stays where it is.
TAP_RANGE = "tap_min tap_max id_characteristic_table oltc pt_percent"
IRON = "pfe_kw i0_percent"
CURVE = "id_q_capability_characteristic curve_style"
PLANT = "name bus p_mw scaling in_service type controllable max_p_mw min_q_mvar max_q_mvar profile"
PLANT_LIMITS = if_positive("min_p_mw") | unless(False, "reactive_capability_curve")
PHASES = "name bus p_a_mw p_b_mw p_c_mw q_a_mvar q_b_mvar q_c_mvar scaling in_service"
WARD = "name bus ps_mw qs_mvar pz_mw qz_mvar in_service"

PANDAPOWER = Format(
    read={
        "bus": Element("name vn_kv in_service geo min_vm_pu max_vm_pu", "type zone"),
        "line": Element(
            "name std_type from_bus to_bus length_km r_ohm_per_km x_ohm_per_km max_i_ka df parallel type in_service "
            "max_loading_percent c_nf_per_km g_us_per_km",
            "geo alpha temperature_degree_celsius endtemp_degree r0_ohm_per_km x0_ohm_per_km c0_nf_per_km g0_us_per_km",
        ),
        "trafo": Element(
            "name hv_bus lv_bus sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent shift_degree parallel df in_service "
            f"max_loading_percent {TAPS} tap2_side tap2_neutral tap2_pos tap2_step_percent tap2_step_degree "
            f"tap2_changer_type {IRON}",
            f"std_type {TAP_RANGE} tap2_min tap2_max vector_group vk0_percent vkr0_percent mag0_percent mag0_rx "
            "si0_hv_partial xn_ohm",
        ),
        "trafo3w": Element(
            "name hv_bus mv_bus lv_bus sn_hv_mva sn_mv_mva sn_lv_mva vn_hv_kv vn_mv_kv vn_lv_kv vk_hv_percent "
            "vk_mv_percent vk_lv_percent vkr_hv_percent vkr_mv_percent vkr_lv_percent shift_mv_degree shift_lv_degree "
            f"in_service max_loading_percent tap_at_star_point {TAPS} {IRON}",
            f"std_type {TAP_RANGE} vector_group vk0_hv_percent vk0_mv_percent vk0_lv_percent vkr0_hv_percent "
            "vkr0_mv_percent vkr0_lv_percent",
        ),
        "impedance": Element(
            "name from_bus to_bus rft_pu xft_pu rtf_pu xtf_pu sn_mva in_service",
            "rft0_pu xft0_pu rtf0_pu xtf0_pu gf0_pu bf0_pu gt0_pu bt0_pu",
            unless(0, "gf_pu bf_pu gt_pu bt_pu"),
        ),
        "switch": Element("name bus element et type closed z_ohm in_ka"),
        "dcline": Element(
            "name from_bus to_bus p_mw loss_percent max_p_mw in_service",
            "vm_from_pu vm_to_pu",
            unless(0, "loss_mw min_q_from_mvar min_q_to_mvar max_q_from_mvar max_q_to_mvar"),
        ),
        "ext_grid": Element(
            "name bus vm_pu va_degree controllable in_service max_p_mw min_q_mvar max_q_mvar",
            "slack_weight s_sc_max_mva s_sc_min_mva rx_max rx_min r0x0_max x0x_max",
            if_positive("min_p_mw"),
        ),
        "gen": Element(
            f"{PLANT} slack sn_mva vm_pu min_vm_pu max_vm_pu",
            f"{CURVE} slack_weight vn_kv xdss_pu rdss_ohm cos_phi pg_percent power_station_trafo",
            PLANT_LIMITS,
        ),
        "sgen": Element(
            f"{PLANT} q_mvar",
            f"{CURVE} sn_mva current_source k rx generator_type max_ik_ka kappa lrc_pu",
            PLANT_LIMITS,
        ),
        "asymmetric_sgen": Element(f"{PHASES} type", "sn_mva current_source"),
        "storage": Element(
            "name bus p_mw sn_mva min_e_mwh max_e_mwh min_p_mw max_p_mw scaling in_service",
            "type controllable",
            unless(100, "soc_percent") | unless(0, "q_mvar min_q_mvar max_q_mvar"),
        ),
        "load": Element(
            "name bus p_mw q_mvar scaling in_service profile",
            # The limits count only for a load that is controllable.
            "sn_mva type min_p_mw max_p_mw min_q_mvar max_q_mvar",
            unless(0, "const_z_p_percent const_i_p_percent const_z_q_percent const_i_q_percent")
            | unless(False, "controllable"),
        ),
        "asymmetric_load": Element(PHASES, "sn_mva type"),
        "motor": Element(
            "name bus pn_mech_mw loading_percent cos_phi efficiency_percent scaling in_service",
            "cos_phi_n efficiency_n_percent lrc_pu vn_kv rx",
        ),
        "shunt": Element(
            "name bus p_mw q_mvar vn_kv step in_service",
            "max_step id_characteristic_table",
            unless(False, "step_dependency_table"),
        ),
        "ward": Element(WARD),
        "xward": Element(WARD, "slack_weight vm_pu", unless(0, "r_ohm x_ohm")),
        "poly_cost": Element(
            "element et cp1_eur_per_mw cp2_eur_per_mw2",
            lost=unless(0, "cp0_eur cq0_eur cq1_eur_per_mvar cq2_eur_per_mvar2"),
        ),
        "pwl_cost": Element("power_type element et points"),
        "controller": Element("object in_service", "order level initial_run recycle"),
    },
    harmless=("measurement", "group"),
    lost=(
        "svc",
        "ssc",
        "tcsc",
        "vsc",
        "b2b_vsc",
        "bi_vsc",
        "bus_dc",
        "line_dc",
        "source_dc",
        "load_dc",
    ),
)

"""What becomes of each component and input of PyPSA."""

from mes_des.importers.attributes import Element, Format, if_positive, unless

# What it costs to build, and when it is built. Only the size that comes of these matters.
INVESTMENT = "capital_cost overnight_cost discount_rate fom_cost build_year lifetime"
# These count only for a unit that is committable, or that has a limit on its ramps.
COMMITMENT = (
    "start_up_cost shut_down_cost stand_by_cost min_up_time min_down_time up_time_before down_time_before "
    "ramp_limit_start_up ramp_limit_shut_down p_init"
)
DISPATCH = unless(False, "committable") | unless(None, "ramp_limit_up ramp_limit_down")
STORE_COSTS = unless(0, "marginal_cost marginal_cost_quadratic marginal_cost_storage")
ANGLES = unless(None, "v_ang_min v_ang_max")


def _sized(size: str, used: str, harmless: str, lost: dict) -> Element:
    """A component whose rating is in the attribute `size`, and may be left to the optimiser."""
    sizing = f"{size} {size}_extendable {size}_min {size}_set"
    return Element(f"name active {sizing} {used}", f"{size}_mod {size}_max {INVESTMENT} {harmless}", lost)


PYPSA = Format(
    read={
        "Bus": Element(
            "name v_nom x y carrier v_mag_pu_set",
            "type unit location",
            unless(0, "v_mag_pu_min v_mag_pu_max"),
        ),
        "Line": _sized(
            "s_nom",
            "bus0 bus1 type x r g b s_max_pu length num_parallel",
            "carrier terrain_factor",
            ANGLES,
        ),
        "Transformer": _sized(
            "s_nom",
            "bus0 bus1 type x r g b s_max_pu num_parallel tap_ratio tap_side tap_position phase_shift",
            "model",
            ANGLES,
        ),
        "Load": Element("name bus p_set q_set sign active", "carrier type"),
        "Generator": _sized(
            "p_nom",
            "bus carrier control sign p_max_pu p_set q_set e_sum_max marginal_cost marginal_cost_quadratic",
            f"type weight efficiency {COMMITMENT}",
            DISPATCH | if_positive("p_min_pu e_sum_min"),
        ),
        "Link": _sized(
            "p_nom",
            "bus0 bus1 efficiency p_max_pu length",
            f"type carrier terrain_factor cyclic_delay {COMMITMENT}",
            DISPATCH
            | if_positive("p_min_pu")
            | unless(None, "p_set")
            | unless(0, "marginal_cost marginal_cost_quadratic delay"),
        ),
        "StorageUnit": _sized(
            "p_nom",
            "bus p_min_pu p_max_pu max_hours efficiency_store efficiency_dispatch standing_loss inflow",
            "control type carrier cyclic_state_of_charge cyclic_state_of_charge_per_period "
            "state_of_charge_initial_per_period",
            STORE_COSTS
            | unless(0, "q_set spill_cost state_of_charge_initial")
            | unless(1, "sign")
            | unless(None, "p_set p_dispatch_set p_store_set state_of_charge_set"),
        ),
        "Store": _sized(
            "e_nom",
            "bus e_min_pu e_max_pu e_initial e_cyclic standing_loss",
            "type carrier q_set e_initial_per_period e_cyclic_per_period",
            STORE_COSTS | unless(1, "sign") | unless(None, "p_set e_set"),
        ),
    },
    # PyPSA itself applies the types to lines and transformers.
    harmless=("Carrier", "LineType", "TransformerType", "Shape", "SubNetwork"),
    lost=("Process", "ShuntImpedance", "GlobalConstraint"),
)

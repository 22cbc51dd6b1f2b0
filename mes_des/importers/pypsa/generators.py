"""PyPSA's generators, as sources; or as stores, where their energy is limited."""

import math
import re

import numpy as np

from mes_des.importers.draft import Row, number, plant_kind
from mes_des.importers.pypsa.model import PypsaNet
from mes_des.importers.series import shaped

LOST_LOAD = re.compile(r"(?<![a-z])(load)?shed|unserved|lost.load|\bvoll\b|^load$", re.MULTILINE)


def add_generators(model: PypsaNet) -> None:
    """Add each generator as a source or a store, and as a load as far as it has to take power."""
    for name, source, row in model.live("Generator", "bus"):
        if LOST_LOAD.search(f"{row['carrier']}\n{name}".lower()):
            model.draft.leave_out("Generators that stand for lost load", name)
            continue
        node = model.node[row["bus"]]
        mw = _most_given_mw(model, name, row)
        if (mw < 0).any():
            peak, profile = shaped(model.draft, np.maximum(-mw, 0.0))
            model.draft.supply(name, source, node, -peak, profile=profile)
        if (mw > 0).any() or not mw.any():
            _add_supply(model, name, source, row, np.maximum(mw, 0.0))


def _most_given_mw(model: PypsaNet, name: str, row: Row) -> np.ndarray:
    """What a generator can give by the hour. One that takes power is negative as far as it has to take it."""
    hours = model.hours
    rating = model.rating(row, "p_nom")
    shares = hours.values("Generator", name, "p_max_pu" if row["sign"] > 0 else "p_min_pu")
    set_mw = hours.values("Generator", name, "p_set")
    if np.isfinite(set_mw).any():
        model.draft.assume("A generator with a p_set can give that and no more, as in PyPSA's optimisation.")
    # No share of an unlimited rating is nothing.
    available_mw = np.where(shares == 0, 0.0, rating) * shares
    mw = row["sign"] * np.where(np.isnan(set_mw), available_mw, set_mw)
    return mw.max(keepdims=True) if np.isinf(mw).any() else hours.hourly(mw, f'the output of "{name}"')


def _add_supply(model: PypsaNet, name: str, source: str, row: Row, mw: np.ndarray) -> None:
    """Add a generator that can give so many MW by the hour: as a store if its energy can run out."""
    draft = model.draft
    node = model.node[row["bus"]]
    peak, profile = shaped(draft, mw) if len(mw) > 1 else (mw.item(), None)
    is_outside = model.carrier[row["bus"]] == "gas" or row["carrier"] == "grid"
    kind = "grid" if is_outside else plant_kind(row["carrier"])
    mean_mw = row["sign"] * number(row, "e_sum_max", math.inf) / model.hours.weighted_h
    if 0 <= mean_mw < mw.mean() and profile is None and peak < math.inf:
        draft.assume("A generator whose e_sum_max can bind is a store, into which that energy flows evenly.")
        cells = {"energy_mwh": mean_mw * model.hours.total_h, "power_mw": peak, "inflow_mw": mean_mw}
        draft.add("storage", name, source, node=node, kind=kind, charge_mw=0.0, **cells)
        return
    if mean_mw < mw.mean():
        draft.leave_out("The e_sum_max of", name)
    if kind in ("wind", "pv"):
        draft.assume("Wind and PV cannot start an island.")
    cells = _price(model, name, peak) | _voltage_control(model, name, row)
    draft.supply(name, source, node, peak, kind=kind, profile=profile, **cells)


def _voltage_control(model: PypsaNet, name: str, row: Row) -> Row:
    """The cell of a generator's set point for AC flow.

    In a file that is made for DC flow, the usual control of PQ means nothing.
    """
    if model.carrier[row["bus"]] != "power":
        return {}
    voltage_pu = model.hours.mean("Bus", row["bus"], "v_mag_pu_set")
    mvar = model.hours.mean("Generator", name, "q_set")
    is_for_ac_flow = not model.draft.is_for_dc_flow
    if row["control"] == "PQ" and (mvar or is_for_ac_flow):
        return {"output_mvar": row["sign"] * mvar}
    return {"voltage_pu": voltage_pu if is_for_ac_flow or voltage_pu != 1 else None}


def _price(model: PypsaNet, name: str, mw: float) -> Row:
    """The cells of a generator's price: the mean slope of its cost curve, by the hour."""
    linear = model.hours.series("Generator", name, "marginal_cost")
    quadratic = model.hours.series("Generator", name, "marginal_cost_quadratic")
    prices = linear + quadratic * (mw if mw < math.inf else 0.0)
    if prices.max() <= 0:
        return {"cost_per_mwh": model.hours.mean("Generator", name, "marginal_cost") or None}
    peak, profile = shaped(model.draft, prices)
    return {"cost_per_mwh": peak, "price_profile": profile}

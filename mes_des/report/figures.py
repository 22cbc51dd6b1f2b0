"""Numbers in words, to the digits that their errors justify."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any

from mes_des.metrics.estimates import Estimate, plain_number
from mes_des.model.errors import some
from mes_des.model.time.clock import spoken

# What summary.json holds.
Summary = Mapping[str, Any]

# Standard errors on each side of a 95 % interval.
INTERVAL = 1.96
ENOUGH_FOR_AN_INTERVAL = 30
MOST_H_IN_MINUTES = 5
NO_BLAME = "Blame was skipped, so this run does not say which failures caused the losses."
MEANINGS = {
    "saifi": "interruptions per customer",
    "saidi": "hours off per customer",
    "caidi": "hours per interruption",
    "asai": "share of time supplied",
    "maifi": "momentary events (MAIFI-E)",
    "lole": "hours with any curtailment",
    "lolf": "spells with any curtailment",
    "eens": "energy not served",
    "ecost": "interruption cost",
}
NOT_BY_ANALYSIS = "CAIFI, CEMI, CELID, and a region's LOLE and LOLF are given only by simulate."


def customer_index(name: str) -> tuple[str, str]:
    """The label and the meaning of one of a summary's `customer_indices`."""
    kind, _, threshold = name.removesuffix("h").rpartition("_")
    return {
        "cemi": (f"CEMI-{threshold}", f"share interrupted {threshold} or more times a year"),
        "celid_s": (f"CELID-s {threshold} h", f"share with one of {threshold} h or more in a year"),
        "celid_t": (f"CELID-t {threshold} h", f"share off for {threshold} h or more in a year"),
    }.get(kind, ("CAIFI", "interruptions per customer affected"))


def distinct_regions(summary: Summary) -> list[Summary]:
    """The rows of the regions, without the `system` of one that has a single carrier. Older runs have none."""
    rows = summary.get("regions", ())
    scopes = Counter(row["region"] for row in rows)
    return [row for row in rows if row["scope"] != "system" or scopes[row["region"]] > 2]


def estimate_from(written: Mapping[str, Any]) -> Estimate:
    """Read an estimate back from a summary."""
    mean, se = (math.nan if written[key] is None else written[key] for key in ("mean", "se"))
    return Estimate(mean, se, written["unit"])


def figure(estimate: Mapping[str, Any]) -> str:
    """Write an estimate from a summary, with its standard error."""
    return str(estimate_from(estimate))


def mean(estimate: Mapping[str, Any]) -> str:
    """Write an estimate's mean alone, to the digits that its error justifies."""
    if estimate["se"] == 0 and estimate["mean"] is not None:
        return plain_number(estimate["mean"], 4)
    return figure(estimate).partition(" ±")[0]


def interval(estimate: Mapping[str, Any], least: float = 0.0, most: float = math.inf) -> str:
    """Write an estimate's 95 % interval, cut to lie between `least` and `most`.

    It is empty for a figure that is exact or undefined, or of which nothing was seen.
    """
    if " ± " not in figure(estimate) or estimate["se"] is None:
        return ""
    half_width = INTERVAL * estimate["se"]
    ends = []
    for end in (estimate["mean"] - half_width, estimate["mean"] + half_width):
        end = min(max(end, least), most)
        ends.append(mean({**estimate, "mean": end}) if end else "0")
    return " to ".join(ends)


def rescaled(estimate: Mapping[str, Any], factor: float, unit: str) -> dict[str, Any]:
    """An estimate in another unit. What is undefined stays so."""
    scaled = {key: estimate[key] and factor * estimate[key] for key in ("mean", "se")}
    return scaled | {"unit": unit}


def in_minutes(hours: Mapping[str, Any]) -> dict[str, Any] | None:
    """A time without supply in minutes, if it is so short that a utility would give it so."""
    if hours["mean"] is None or hours["mean"] >= MOST_H_IN_MINUTES or not hours["unit"].startswith("h"):
        return None
    return rescaled(hours, 60, "min" + hours["unit"].removeprefix("h"))


def time_off(hours: Mapping[str, Any]) -> str:
    """Write a time without supply, in minutes if it is short, and else in hours."""
    minutes = in_minutes(hours)
    return f"{mean(minutes)} minutes" if minutes else f"{mean(hours)} hours"


def duration(hours: float) -> str:
    """Write a length of time in seconds, minutes or hours."""
    if hours < 1 / 60:
        return f"{3600 * hours:.0f} s"
    return f"{60 * hours:.0f} min" if hours < 2 else f"{hours:.1f} h"


def worst_served(summary: Summary) -> tuple[str, Summary]:
    """The load that is off longest, with its figures."""
    loads = summary["load_points"]
    worst = max(loads, key=lambda name: loads[name]["outage_time"]["mean"])
    return worst, loads[worst]


def money(amount: float) -> str:
    """Write an amount in whole units, or to three digits if it is under 100."""
    return f"{amount:,.0f}" if abs(amount) >= 100 else plain_number(amount, 3)


def currency(summary: Summary) -> str:
    """The run's currency as a unit, which is "money" if it names none."""
    return summary.get("currency") or "money"


def cost_heading(summary: Summary, words: str = "Cost") -> str:
    """The heading of a column of money, with the run's currency if it names one."""
    return f"{words}, {currency(summary)}" if summary.get("currency") else words


def priced(summary: Summary, amount: str) -> str:
    """An amount followed by the run's currency, if it names one."""
    return f"{amount} {currency(summary)}" if summary.get("currency") else amount


def counted(number: float, thing: str) -> str:
    """A number with its noun, such as "1 crew" or "1,200 years"."""
    return f"{number:,} {thing}" if number == 1 else f"{number:,} {thing}s"


def distinct(by_scope: Mapping[str, Any]) -> dict[str, Any]:
    """The scopes that are worth showing. With one carrier, the system is that carrier, and is left out."""
    return {scope: figures for scope, figures in by_scope.items() if scope != "system" or len(by_scope) > 2}


def listed(names: Iterable[str]) -> str:
    """Join names as a sentence does: "a, b and c"."""
    *most, last = list(names) or [""]
    return f"{', '.join(most)} and {last}" if most else last


def confidence_in_words(estimate: Mapping[str, Any], name: str, unit: str) -> str:
    """Say how far chance alone could have moved a figure."""
    span = interval(estimate)
    if not span:
        return f"No interval can be given for {name}."
    return f"With 95 % confidence, {name} is {span} {unit}. That covers chance, and not errors in the inputs."


def lost_in_words(by_carrier: Mapping[str, float]) -> str:
    """List the MWh that each carrier loses. Empty if none loses any."""
    return listed(f"{plain_number(mwh, 4)} MWh of {carrier}" for carrier, mwh in by_carrier.items() if mwh)


def sampled(count: int, thing: str) -> str:
    """Say how many samples the figures are means over, and whether those are too few."""
    few = " With so few, every interval is too narrow." if count < ENOUGH_FOR_AN_INTERVAL else ""
    return f"The figures are means over {counted(count, thing)}.{few}"


def job_name(job: Summary) -> str:
    """Name the job in a row of a schedule. A run from before format 3 has only repairs."""
    task = job.get("task", "repair")
    if task == "repair":
        return job["component"]
    if task == "patrol":
        return f"patrol {job['site']} ({job['component']})"
    if task == "connect":
        return f"connect {job['site']} at {job['component']}"
    return f"{task.replace('_', ' ')} {job['site'] or job['component']}"


def brought_back(job: Summary) -> str:
    """What a row of a schedule brings back. Empty if nothing, or if the run is from before format 4."""
    if job.get("back_h") is None:
        return ""
    words = f"{plain_number(job['mw_back'], 3)} MW"
    if customers := round(job["customers_back"]):
        words = f"{counted(customers, 'customer')}, {words}"
    if job["waits_for"]:
        return f"{words}, with {job['waits_for']}"
    return words if job["back_h"] < job["end_h"] + 0.005 else f"{words}, at {job['back_h']:.2f} h"


def shortened(detail: str, most: int = 8) -> str:
    """A step's words, with each long list of names cut short."""
    parts = re.split(r"(: |; )", detail)
    return "".join(some(part.split(", "), most) for part in parts)


def when(clock: str | None, time_h: float | None) -> str:
    """An hour of a restoration, with the time on its `clock` if it has one."""
    if time_h is None:
        return "not yet"
    return f"{spoken(datetime.fromisoformat(clock), time_h)} ({time_h:.2f} h)" if clock else f"{time_h:.2f} h"

"""Running until the chosen indices are exact enough."""

import math
from collections.abc import Iterable
from typing import Any

from mes_des.metrics.areas import scopes
from mes_des.metrics.indices import INDICES
from mes_des.metrics.yearly import YEARLY
from mes_des.model.errors import refuse, suggest
from mes_des.model.network import Network
from mes_des.montecarlo.ledger import Ledger

USUAL_INDICES = ("saidi", "eens")
USUAL_CAP_YEARS = 100_000
# A run that stopped on a few lucky years would understate both the mean and its error.
LEAST_EVENTFUL_YEARS = 100
# The indices that are made of others.
PARTS = {"caidi": ("saidi", "saifi"), "asai": ("saidi",)}


def share_of(given: float | str) -> float:
    """From a number, or from text such as "2%"."""
    try:
        share = (
            float(given.replace("%", "")) / (100 if "%" in given else 1) if isinstance(given, str) else given
        )
    except ValueError:
        share = 0.0
    if not 0 < share < 1:
        message = f'"{given}" is not a share between 0 and 1. Write it like 2% or 0.02.'
        raise refuse('option "precision"', message)
    return share


class Precision:
    """A target for the standard error over the mean. `share` is a number, or text such as "2%"."""

    def __init__(self, share: float | str, names: Iterable[str] | str, network: Network) -> None:
        self.share = share_of(share)
        known = [f"{scope}.{index}" for scope in scopes(network) for index in INDICES]
        asked = [names] if isinstance(names, str) else list(names) or USUAL_INDICES
        self.names = [name.lower() if "." in name else f"system.{name.lower()}" for name in asked]
        for name in self.names:
            if name not in known:
                raise refuse('option "index"', f'no index "{name}". {suggest(name, known)}')

    def achieved(self, ledger: Ledger) -> dict[str, float | None]:
        """None for an index with too few events to tell. ASAI counts as its complement, and CAIDI as its two parts."""
        sums = ledger.sums["scopes"]
        found = {}
        mean = sums.mean
        se = sums.se
        for name in self.names:
            scope, index = name.split(".")
            cells = [(ledger.scopes.index(scope), YEARLY.index(part)) for part in PARTS.get(index, (index,))]
            enough = all(ledger.eventful[cell] >= LEAST_EVENTFUL_YEARS and mean[cell] > 0 for cell in cells)
            found[name] = math.hypot(*(se[cell] / mean[cell] for cell in cells)) if enough else None
        return found

    def missed(self, ledger: Ledger) -> dict[str, float | None]:
        return {
            name: share
            for name, share in self.achieved(ledger).items()
            if share is None or share > self.share
        }

    def summary(self, ledger: Ledger, cap_years: int) -> dict[str, Any]:
        return {
            "target": self.share,
            "reached": not self.missed(ledger),
            "cap_years": cap_years,
            "achieved": self.achieved(ledger),
        }

    def warnings(self, ledger: Ledger) -> list[str]:
        states = [
            f"{n} has too few events to tell" if s is None else f"{n} is at {100 * s:.2g}%"
            for n, s in self.missed(ledger).items()
        ]
        hit = f"The cap of {ledger.years:,} years was hit before a precision of {100 * self.share:g}%"
        return [f"{hit}: {'; '.join(states)}. Raise --years."] if states else []


def target_of(share: float | str | None, names: Iterable[str] | str, network: Network) -> Precision | None:
    """From a study's `precision` and `indices`."""
    if share is None and names:
        raise refuse('option "index"', "it chooses what a precision applies to. Give the precision too.")
    return None if share is None else Precision(share, names, network)

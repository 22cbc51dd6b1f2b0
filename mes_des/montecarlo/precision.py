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
    """Read a precision, given as a number or as text such as "2%", as a share between 0 and 1."""
    share = _number_in(given) if isinstance(given, str) else given
    if not 0 < share < 1:
        message = f'"{given}" is not a share between 0 and 1. Write it like 2% or 0.02.'
        raise refuse('option "precision"', message)
    return share


def _number_in(text: str) -> float:
    try:
        number = float(text.replace("%", ""))
    except ValueError:
        return math.nan
    return number / 100 if "%" in text else number


def _state_in_words(share: float | None) -> str:
    """Say how far a precision has come. None stands for too few events."""
    return "has too few events to tell" if share is None else f"is at {100 * share:.2g}%"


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
        """Each index's standard error over its mean, or None where there are too few events to tell.

        ASAI counts as its complement, and CAIDI as its two parts.
        """
        sums = ledger.sums["scopes"]
        mean = sums.mean
        se = sums.se
        shares = {}
        for name in self.names:
            scope, index = name.split(".")
            row = ledger.scopes.index(scope)
            cells = [(row, YEARLY.index(part)) for part in PARTS.get(index, (index,))]
            enough = all(ledger.eventful[cell] >= LEAST_EVENTFUL_YEARS and mean[cell] > 0 for cell in cells)
            shares[name] = math.hypot(*(se[cell] / mean[cell] for cell in cells)) if enough else None
        return shares

    def missed(self, ledger: Ledger) -> dict[str, float | None]:
        """The part of `achieved` that does not yet meet the target."""
        achieved = self.achieved(ledger)
        return {name: share for name, share in achieved.items() if share is None or share > self.share}

    def summary(self, ledger: Ledger, cap_years: int) -> dict[str, Any]:
        """What a run's summary says under `precision`."""
        return {
            "target": self.share,
            "reached": not self.missed(ledger),
            "cap_years": cap_years,
            "achieved": self.achieved(ledger),
        }

    def warnings(self, ledger: Ledger) -> list[str]:
        """A warning if the run ended before it met the target."""
        states = [f"{name} {_state_in_words(share)}" for name, share in self.missed(ledger).items()]
        if not states:
            return []
        hit = f"The cap of {ledger.years:,} years was hit before a precision of {100 * self.share:g}%"
        return [f"{hit}: {'; '.join(states)}. Raise --years."]


def target_of(share: float | str | None, names: Iterable[str] | str, network: Network) -> Precision | None:
    """The target that a study's `precision` and `indices` ask for, if any."""
    if share is None and names:
        raise refuse('option "index"', "it chooses what a precision applies to. Give the precision too.")
    return None if share is None else Precision(share, names, network)

"""The policies that follow a rule. They use only what any policy sees, and decide a tie as `fifo` would."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial, wraps
from itertools import combinations, islice
from typing import Literal, NamedTuple

from mes_des.model.derived.crews import CONNECT, RELIGHT, SHUT_OFF
from mes_des.restoration.offers import Chain, Offer
from mes_des.restoration.situation import NOISE, Policy, Situation

# With more jobs than these, not every set, or not every pair, is tried.
JOBS_FOR_ALL_SETS = 4
JOBS_FOR_ALL_PAIRS = 8
# `leaning` looks at so many of the best chains.
CHAINS_WEIGHED = 24
# In the order in which the simple rules take them.
TASKS = ("switch", "patrol", "repair", SHUT_OFF, RELIGHT, CONNECT)

Rule = Callable[[Situation], Offer]
# The cost per hour, or the customers, that would still be off after some repairs.
Harm = Callable[[Sequence[Offer]], float]


class Pick(NamedTuple):
    """The `merit` of a chain, which is what it brings back for each crew hour, and the `offer` to begin it with."""

    merit: float
    offer: Offer | None


NO_PICK = Pick(0.0, None)


def in_good_time(rule: Policy) -> Policy:
    """A rule that starts no work on a running unit that it would leave out overnight, if a later shift will do."""

    @wraps(rule)
    def policy(situation: Situation) -> Offer | None:
        if not situation.has_running_units:
            return rule(situation)
        due_now = []
        for offer in situation.offers:
            depart_h = situation.in_one_go_h(offer)
            situation.ask_again_at(depart_h)
            if depart_h == situation.time_h:
                due_now.append(offer)
        return rule(situation.among(due_now)) if due_now else None

    return policy


def shedding_nothing(rule: Rule) -> Policy:
    """A rule that puts a repair off for as long as it would shed load, unless all that is left would."""

    @wraps(rule)
    def policy(situation: Situation) -> Offer | None:
        first = offer = rule(situation)
        left = situation
        while situation.would_shed(offer):
            put_off = offer.component, offer.task
            others = [other for other in left.offers if (other.component, other.task) != put_off]
            if not others:
                is_any_at_work = any(crew.task for crew in situation.crews)
                return None if is_any_at_work else first
            left = left.among(others)
            offer = rule(left)
        return offer

    return policy


def _of_first_task(situation: Situation) -> Iterator[Offer]:
    """The nearest crews' offers for the kind of task that the simple rules take first."""
    return situation.nearest_offers(min(situation.tasks, key=TASKS.index))


@in_good_time
def fifo(situation: Situation) -> Offer:
    """Take the oldest fault. A crew never changes job."""
    return situation.in_hand or next(_of_first_task(situation))


@in_good_time
def nearest(situation: Situation) -> Offer:
    """Take the shortest trip."""
    return min(_of_first_task(situation), key=lambda offer: offer.travel_h)


@in_good_time
def shortest_repair(situation: Situation) -> Offer:
    """Take the least work."""
    return min(_of_first_task(situation), key=lambda offer: offer.repair_h)


def run_to_deadline(situation: Situation) -> Offer | None:
    """Take the oldest fault, but let a derated unit that has a deadline run on until it is down."""
    due = [offer for offer in situation.offers if offer.state != "derated" or offer.deadline_h == math.inf]
    return fifo(situation.among(due)) if due else None


@in_good_time
@shedding_nothing
def ratio(situation: Situation) -> Offer:
    """Start the chain that brings back most cost of dead load for each crew hour, or else the nearest job."""
    if only := _only_offer(situation):
        return only
    if situation.has_effects:
        return _relieving(situation, "cost") or next(situation.nearest_offers())
    return _best_chain(situation.chains()).offer or _shortest_trip(situation)


@in_good_time
@shedding_nothing
def greedy(situation: Situation) -> Offer:
    """Start the chain that relieves most cost for each crew hour, within all limits.

    It goes by the next day's highest demand. If nothing is lost then, it goes by the peak of the year.
    """
    return _only_offer(situation) or _relieving(situation, "cost") or next(situation.nearest_offers())


@in_good_time
@shedding_nothing
def most_customers(situation: Situation) -> Offer:
    """Start the chain that brings most customers back for each crew hour."""
    return _only_offer(situation) or _relieving(situation, "customers") or next(situation.nearest_offers())


def leaning(weights: Mapping[str, float]) -> Policy:
    """A form of `ratio` in which a chain's merit is weighted by the kind of task that it starts with."""

    def pick(chain: Chain) -> Pick:
        weight = weights.get(chain.start.task, 1.0) if chain.start else 0.0
        return Pick(weight * chain.brings_back / max(chain.crew_h, NOISE), chain.start)

    def rule(situation: Situation) -> Offer:
        best = NO_PICK
        for chain in islice(situation.chains(), CHAINS_WEIGHED):
            best = _better(best, pick(chain))
        return best.offer or _shortest_trip(situation)

    return in_good_time(shedding_nothing(rule))


def _shortest_trip(situation: Situation) -> Offer:
    return min(situation.nearest_offers(), key=lambda offer: offer.travel_h)


def _only_offer(situation: Situation) -> Offer | None:
    """The nearest crew's offer, if only one job is on offer."""
    offers = situation.nearest_offers()
    first = next(offers)
    return None if next(offers, None) else first


def _best_chain(chains: Iterable[Chain]) -> Pick:
    """The chain of most merit, among chains in the order that a situation gives them."""
    best = NO_PICK
    for chain in chains:
        # The trip to its start only lowers a chain's merit, so no later one can win either.
        if chain.brings_back <= best.merit * chain.hours:
            break
        best = _better(best, Pick(chain.brings_back / max(chain.crew_h, NOISE), chain.start))
    return best


def _better(best: Pick, other: Pick) -> Pick:
    """The other pick, if it can be started and wins by more than rounding."""
    return other if other.offer and other.merit > best.merit * (1 + NOISE) else best


def _relieving(situation: Situation, by: Literal["cost", "customers"]) -> Offer | None:
    """The start of the tasks that relieve most for each crew hour. None if nothing helps.

    Sets of repairs are judged by the curtailment model. Where crews switch, the chains know more than that does.
    """
    chains = list(situation.chains(by))
    best = _best_chain(chain for chain in chains if chain.in_the_field)
    of_repairs = [chain for chain in chains if not chain.in_the_field]
    if by == "customers":
        cut_off = partial(situation.customers_off, limits=False)
        return _best_set(situation, of_repairs, best, situation.customers_off, cut_off).offer
    for at_peak in (False, True):
        harm = partial(situation.cost_per_h, at_peak=at_peak)
        pick = _best_set(situation, of_repairs, best, harm, partial(harm, limits=False))
        if pick.offer:
            return pick.offer
    return None


def _best_set(
    situation: Situation, chains: Sequence[Chain], best: Pick, harm: Harm, least_harm: Harm
) -> Pick:
    """The pick of most merit among the `best` so far, the chains, and small sets of repairs.

    `least_harm` is a quick lower bound on `harm`. If none of them helps, all the repairs that are needed are tried.
    """
    harm_now = harm(())
    if not harm_now:
        return best
    candidates = [*_small_sets(situation), *chains]
    merits = _merits(candidates, best.merit, harm_now, harm, least_harm)
    if not (best.merit or any(merits)):
        needed = situation.chain_of(_all_that_is_needed(situation, harm, harm_now))
        if needed is None:
            return best
        candidates = [needed]
        merits = [(harm_now - harm(needed.tasks)) / needed.crew_h]
    for chain, merit in zip(candidates, merits, strict=True):
        if merit > best.merit:
            best = _better(best, Pick(merit, _first_of(chain, harm, harm_now)))
    return best


def _merits(
    chains: Sequence[Chain], to_beat: float, harm_now: float, harm: Harm, least_harm: Harm
) -> list[float]:
    """The merit of each chain. It is left at 0 for one that could not be the best even with no limits."""
    upper_bounds = [(harm_now - least_harm(chain.tasks)) / chain.crew_h for chain in chains]
    merits = [0.0] * len(chains)
    for number in sorted(range(len(chains)), key=upper_bounds.__getitem__, reverse=True):
        if upper_bounds[number] <= (1 - 2 * NOISE) * to_beat:
            break
        relief = harm_now - harm(chains[number].tasks)
        if relief > NOISE * harm_now:
            merits[number] = relief / chains[number].crew_h
        to_beat = max(to_beat, merits[number])
    return merits


def _small_sets(situation: Situation) -> Iterator[Chain]:
    """Single repairs and small sets of them, as chains.

    They may hold jobs for other crews, without which this crew's would not help.
    """
    repairs = situation.open_repairs
    if len(repairs) <= JOBS_FOR_ALL_SETS:
        largest = len(repairs)
    elif len(repairs) <= JOBS_FOR_ALL_PAIRS:
        largest = 2
    else:
        largest = 1
    for size in range(1, largest + 1):
        for offers in combinations(repairs, size):
            if chain := situation.chain_of(offers):
                yield chain


def _all_that_is_needed(situation: Situation, harm: Harm, harm_now: float) -> list[Offer]:
    """A set of repairs that does as much as all of them, and from which none can be left out."""
    needed = list(situation.open_repairs)
    least_harm = harm(needed)
    # The first to be left out are those that no free crew can take, and then the longest.
    for offer in sorted(needed, key=lambda offer: (offer.is_open, -offer.repair_h - offer.travel_h)):
        fewer = [other for other in needed if other is not offer]
        if harm(fewer) <= least_harm + NOISE * harm_now:
            needed = fewer
    return needed


def _first_of(chain: Chain, harm: Harm, harm_now: float) -> Offer | None:
    """The task to begin a chain with: in a short one that which does most by itself, and else the chain's own start."""
    if not 1 < len(chain.tasks) <= JOBS_FOR_ALL_SETS:
        return chain.start
    best = Pick(0.0, chain.start)
    for offer in chain.tasks:
        if not offer.is_open:
            continue
        relief = harm_now - harm([offer])
        if relief > NOISE * harm_now:
            best = _better(best, Pick(relief / (offer.repair_h + offer.travel_h), offer))
    return best.offer


RULES: dict[str, Policy] = {
    "fifo": fifo,
    "nearest": nearest,
    "shortest-repair": shortest_repair,
    "most-customers": most_customers,
    "greedy": greedy,
    "ratio": ratio,
}
# The rules and the benchmark `run-to-deadline`, which no study plays unless it is asked to.
BY_NAME: dict[str, Policy] = RULES | {"run-to-deadline": run_to_deadline}

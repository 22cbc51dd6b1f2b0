"""The policies that follow a rule. They use only what any policy sees, and settle a tie as `fifo` would."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial, reduce, wraps
from itertools import combinations, islice
from typing import Literal

from mes_des.model.derived.crews import CONNECT, RELIGHT, SHUT_OFF
from mes_des.restoration.offers import Chain, Offer
from mes_des.restoration.situation import NOISE, Policy, Situation

# With more jobs than these, not every set, or not every pair, is tried.
JOBS_FOR_ALL_SETS = 4
JOBS_FOR_ALL_PAIRS = 8
CHAINS_WEIGHED = 24
# In the order in which the simple rules take them.
TASKS = ("switch", "patrol", "repair", SHUT_OFF, RELIGHT, CONNECT)

Rule = Callable[[Situation], Offer]
# What a chain brings back for each crew hour, and the offer to begin it with.
Pick = tuple[float, Offer | None]
NO_PICK: Pick = 0.0, None


def in_good_time(rule: Policy) -> Policy:
    """A rule that starts no work on a running unit that it would leave out overnight, if a later shift will do."""

    @wraps(rule)
    def policy(situation: Situation) -> Offer | None:
        if not situation.has_running_units:
            return rule(situation)
        now = []
        for offer in situation.offers:
            depart_h = situation.in_one_go_h(offer)
            situation.ask_again_at(depart_h)
            now += [offer] * (depart_h == situation.time_h)
        return rule(situation.among(now)) if now else None

    return policy


def shedding_nothing(rule: Rule) -> Policy:
    """A rule that puts a repair off for as long as it would shed load, unless all that is left would."""

    @wraps(rule)
    def policy(situation: Situation) -> Offer | None:
        first = offer = rule(situation)
        left = situation
        while situation.would_shed(offer):
            others = [
                one for one in left.offers if (one.component, one.task) != (offer.component, offer.task)
            ]
            if not others:
                return None if any(crew.task for crew in situation.crews) else first
            left = left.among(others)
            offer = rule(left)
        return offer

    return policy


def _of_first_task(situation: Situation) -> Iterator[Offer]:
    return situation.nearest_offers(min(situation.tasks, key=TASKS.index))


@in_good_time
def fifo(situation: Situation) -> Offer:
    """The oldest fault. A crew never changes job."""
    return situation.in_hand or next(_of_first_task(situation))


@in_good_time
def nearest(situation: Situation) -> Offer:
    """The shortest trip."""
    return min(_of_first_task(situation), key=lambda offer: offer.travel_h)


@in_good_time
def shortest_repair(situation: Situation) -> Offer:
    """The least work."""
    return min(_of_first_task(situation), key=lambda offer: offer.repair_h)


def run_to_deadline(situation: Situation) -> Offer | None:
    """As `fifo`, but a derated unit that has a deadline runs on until it is down."""
    due = [offer for offer in situation.offers if offer.state != "derated" or offer.deadline_h == math.inf]
    return fifo(situation.among(due)) if due else None


@in_good_time
@shedding_nothing
def ratio(situation: Situation) -> Offer:
    """The chain that brings back most cost of dead load for each crew hour. Else the nearest job."""
    if only := _only_offer(situation):
        return only
    if situation.has_effects:
        return _relieving(situation, "cost") or next(situation.nearest_offers())
    _, offer = _best_chain(situation.chains())
    return offer or min(situation.nearest_offers(), key=lambda offer: offer.travel_h)


@in_good_time
@shedding_nothing
def greedy(situation: Situation) -> Offer:
    """The chain that relieves most cost for each crew hour, within all limits: tomorrow's, else that at the peak."""
    return _only_offer(situation) or _relieving(situation, "cost") or next(situation.nearest_offers())


@in_good_time
@shedding_nothing
def most_customers(situation: Situation) -> Offer:
    """The chain that brings most customers back for each crew hour."""
    return _only_offer(situation) or _relieving(situation, "customers") or next(situation.nearest_offers())


def leaning(weights: Mapping[str, float]) -> Policy:
    """`ratio`, where a chain counts so many times as much if it starts with a kind of task."""

    def merit(chain: Chain) -> Pick:
        weight = weights.get(chain.start.task, 1.0) if chain.start else 0.0
        return weight * chain.brings_back / max(chain.crew_h, NOISE), chain.start

    def rule(situation: Situation) -> Offer:
        _, offer = reduce(_better, map(merit, islice(situation.chains(), CHAINS_WEIGHED)), NO_PICK)
        return offer or min(situation.nearest_offers(), key=lambda offer: offer.travel_h)

    return in_good_time(shedding_nothing(rule))


def _only_offer(situation: Situation) -> Offer | None:
    offers = situation.nearest_offers()
    first = next(offers)
    return None if next(offers, None) else first


def _best_chain(chains: Iterable[Chain]) -> Pick:
    """Of chains in their order. No trip can make one better than its own hours do."""
    best = NO_PICK
    for chain in chains:
        if chain.brings_back <= best[0] * chain.hours:
            break
        best = _better(best, (chain.brings_back / max(chain.crew_h, NOISE), chain.start))
    return best


def _better(best: Pick, other: Pick) -> Pick:
    return other if other[1] and other[0] > best[0] * (1 + NOISE) else best


def _relieving(situation: Situation, by: Literal["cost", "customers"]) -> Offer | None:
    """Sets of repairs are judged by the curtailment model. Where crews switch, the chains know more than that does."""
    chains = list(situation.chains(by))
    in_the_field = [chain for chain in chains if chain.in_the_field]
    best = _best_chain(in_the_field)
    ways = [chain for chain in chains if not chain.in_the_field]
    if by == "customers":
        cut_off = partial(situation.customers_off, limits=False)
        return _best_set(situation, ways, best, situation.customers_off, cut_off)[1]
    for at_peak in (False, True):
        harm = partial(situation.cost_per_h, at_peak=at_peak)
        if offer := _best_set(situation, ways, best, harm, partial(harm, limits=False))[1]:
            return offer
    return None


Harm = Callable[[Sequence[Offer]], float]


def _best_set(
    situation: Situation, chains: Sequence[Chain], best: Pick, harm: Harm, least_harm: Harm
) -> Pick:
    """Of the chains, and of small sets of repairs. One is worked out only if it could be the best with no limits."""
    now = harm(())
    if not now:
        return best
    candidates = [*_small_sets(situation), *chains]
    hopes = [(now - least_harm(chain.tasks)) / chain.crew_h for chain in candidates]
    merits = [0.0] * len(candidates)
    highest = best[0]
    for place in sorted(range(len(candidates)), key=hopes.__getitem__, reverse=True):
        if hopes[place] <= (1 - 2 * NOISE) * highest:
            break
        relief = now - harm(candidates[place].tasks)
        merits[place] = relief / candidates[place].crew_h if relief > NOISE * now else 0.0
        highest = max(highest, merits[place])
    if not highest:
        candidates = list(filter(None, [situation.chain_of(_all_that_is_needed(situation, harm, now))]))
        merits = [(now - harm(chain.tasks)) / chain.crew_h for chain in candidates]
    for chain, merit in zip(candidates, merits, strict=True):
        best = _better(best, (merit, _first_of(chain, harm, now) if merit > best[0] else None))
    return best


def _small_sets(situation: Situation) -> Iterator[Chain]:
    """They may hold jobs for other crews, without which this crew's would not help."""
    repairs = situation.open_repairs
    count = len(repairs)
    largest = count if count <= JOBS_FOR_ALL_SETS else 2 if count <= JOBS_FOR_ALL_PAIRS else 1
    sets = (offers for size in range(1, largest + 1) for offers in combinations(repairs, size))
    return filter(None, map(situation.chain_of, sets))


def _all_that_is_needed(situation: Situation, harm: Harm, now: float) -> list[Offer]:
    """A set of repairs that does as much as all of them, and from which none can be left out."""
    needed = list(situation.open_repairs)
    least = harm(needed)
    for offer in sorted(needed, key=lambda offer: (offer.is_open, -offer.repair_h - offer.travel_h)):
        fewer = [other for other in needed if other is not offer]
        if harm(fewer) <= least + NOISE * now:
            needed = fewer
    return needed


def _first_of(chain: Chain, harm: Harm, now: float) -> Offer | None:
    """In a short chain, the task that does most by itself. If none does anything, that which the chain starts with."""
    if not 1 < len(chain.tasks) <= JOBS_FOR_ALL_SETS:
        return chain.start
    best: Pick = 0.0, chain.start
    for offer in (offer for offer in chain.tasks if offer.is_open):
        relief = now - harm([offer])
        best = _better(best, (relief * (relief > NOISE * now) / (offer.repair_h + offer.travel_h), offer))
    return best[1]


RULES: dict[str, Policy] = {
    "fifo": fifo,
    "nearest": nearest,
    "shortest-repair": shortest_repair,
    "most-customers": most_customers,
    "greedy": greedy,
    "ratio": ratio,
}
# With the yardstick, which no study plays unless it is asked to.
BY_NAME: dict[str, Policy] = RULES | {"run-to-deadline": run_to_deadline}

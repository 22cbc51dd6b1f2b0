"""What a crew policy sees. A policy is a function from a `Situation` to one of its offers, or to None."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from operator import attrgetter
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from mes_des.control.room import Report
from mes_des.model.arrays import Floats
from mes_des.restoration.board import Board, Job, Team
from mes_des.restoration.chains import Cluster, CutOff, Link, switching_ahead_h, work_h
from mes_des.restoration.forecast import Hour
from mes_des.restoration.knowledge import Knowledge
from mes_des.restoration.offers import Chain, CrewState, Offer, Relief, offer_of, state_of
from mes_des.restoration.paths import Paths

__all__ = ["Choice", "Offer", "Policy", "Situation"]
# A smaller share of the cost is rounding.
NOISE = 1e-7


class Choice(NamedTuple):
    """Crews that are alike and at one place, and the jobs that any of them could take."""

    teams: Sequence[Team]
    jobs: Sequence[Job]


class Situation:
    """What a dispatcher sees at `time_h`. Each member is worked out only when it is asked for.

    Whatever looks ahead counts the tasks that crews are on as done, and a part that is still to be patrolled as all
    out. It goes by the highest demand of the next day, with no help from wind, sun or stores.
    """

    def __init__(self, board: Board, choices: Iterable[Choice], knowledge: Knowledge) -> None:
        self.time_h = board.now_h
        self._board = board
        self._knowledge = knowledge
        self._wakes_h: list[float] = []
        # For each job, the sets of crews that could take it.
        self._takers: dict[Job, list[Sequence[Team]]] = defaultdict(list)
        for teams, jobs in choices:
            for job in jobs:
                self._takers[job].append(teams)
        self._nearest: dict[Job, Offer] = {}
        self._cut_off: dict[str, CutOff] = {}

    def __repr__(self) -> str:
        hour = self.time_h - self._knowledge.start_h
        return f"<Situation {hour:.2f} h in: {len(self.offers)} offers of {len(self._takers)} jobs>"

    @cached_property
    def _jobs(self) -> list[Job]:
        return sorted(self._takers, key=attrgetter("turn"))

    @cached_property
    def offers(self) -> tuple[Offer, ...]:
        """Each job with each crew that could take it: the oldest job first, and for each the nearest crew first."""
        return tuple(offer for job in self._jobs for offer in self._offers_of(job, every=True))

    @cached_property
    def tasks(self) -> frozenset[str]:
        """The kinds of task that are on offer."""
        return frozenset(job.task for job in self._takers)

    @cached_property
    def has_running_units(self) -> bool:
        """Whether any offer is for a unit that is derated, or due for maintenance."""
        return any(job.share for job in self._takers)

    @cached_property
    def in_hand(self) -> Offer | None:
        """With `preemption`: the offer to stay on its job, if it is a crew at work that is being asked."""
        own = (job for job, takers in self._takers.items() if takers[0][0].job is job)
        return next(map(self._offer, own), None) if self._board.scenario.settings.preemption else None

    @property
    def has_effects(self) -> bool:
        """Whether a table of effects stands for the network, so that no way of supply can be traced."""
        return bool(self._board.network.effects)

    def nearest_offers(self, task: str | None = None) -> Iterator[Offer]:
        """Of each job, or each of one kind of task, only the nearest crew's offer. The oldest job comes first."""
        return (self._offer(job) for job in self._jobs if task in (None, job.task))

    @cached_property
    def open_repairs(self) -> tuple[Offer, ...]:
        """An offer for each repair that no crew is on, whether or not a free crew could take it."""
        return tuple(map(self._offer, sorted(self._open, key=attrgetter("turn"))))

    def among(self, offers: Iterable[Offer]) -> "Situation":
        """The same with only these offers."""
        choices = (Choice([offer._team], [offer._job]) for offer in offers)
        other = Situation(self._board, choices, self._knowledge)
        other._wakes_h = self._wakes_h
        return other

    def ask_again_at(self, time_h: float) -> None:
        """Have the policy asked at this time too. It always is when a fault comes or a task ends."""
        if time_h > self.time_h:
            self._wakes_h.append(time_h)

    def in_one_go_h(self, offer: Offer) -> float:
        """When its crew should set out, so as not to leave a unit that still runs out over a night. Mostly now."""
        return self._board.in_one_go_h(offer._team, offer._job) if offer._job.share else self.time_h

    @cached_property
    def crews(self) -> tuple[CrewState, ...]:
        """Each crew's place and task."""
        return tuple(state_of(self._board, team) for team in self._board.teams)

    @cached_property
    def cost_so_far(self) -> float:
        """That of the energy not served until now, with each load at its weight."""
        return self._board.forecast.cost(self._knowledge.account(self.time_h).shortfalls)

    @cached_property
    def levels_mwh(self) -> dict[str, float]:
        """The energy in one unit of each store."""
        if not (stores := self._board.network.storage):
            return {}
        levels_mwh = self._knowledge.account(self.time_h).supply.reserves.level_mwh.tolist()
        return {store.id: level_mwh for store, level_mwh in zip(stores, levels_mwh, strict=True)}

    @cached_property
    def fuel_mwh(self) -> dict[str, float]:
        """What each standby unit with a tank could still give."""
        if not self._board.field.has_standby:
            return {}
        fuel_mwh = self._knowledge.account(self.time_h).supply.fuel_mwh(self.time_h)
        return {self._board.network.components[number].name: mwh for number, mwh in fuel_mwh.items()}

    def cost_per_h(
        self, repaired: Iterable[Offer] = (), *, at_peak: bool = False, limits: bool = True
    ) -> float:
        """The cost of the demand that would go unserved after these repairs, and after any switching.

        `at_peak` goes by the peak of the year. With no `limits`, only a load that is cut off counts, which is quicker.
        """
        hour = self._board.forecast.peak if at_peak else self._board.busiest
        jobs = [offer._job.part_of or offer._job for offer in repaired]
        if limits:
            return self._relief(self._faults(jobs), hour).cost_per_h
        return self._cut_off_after(jobs, "peak" if at_peak else "day", lambda: hour.prices * hour.demand_mw)

    def customers_off(self, repaired: Iterable[Offer] = (), *, limits: bool = True) -> float:
        """The same, in customers."""
        jobs = [offer._job.part_of or offer._job for offer in repaired]
        if limits:
            return self._relief(self._faults(jobs), self._board.busiest).customers
        return self._cut_off_after(jobs, "customers", lambda: self._board.forecast.customers)

    def _cut_off_after(self, repaired: Sequence[Job], name: str, value: Callable[[], Floats]) -> float:
        if self.has_effects:
            return 0.0
        if name not in self._cut_off:
            self._cut_off[name] = CutOff(self._clusters, value())
        return self._cut_off[name].after(repaired)

    def brings_back(self, chain: Iterable[Offer]) -> Relief:
        """What these tasks would bring back, with no other. A patrol counts with the repair of what it finds.

        Where crews switch, it sees no limits but those that have made a switch a task.
        """
        board = self._board
        hour = board.busiest
        jobs = [offer._job for offer in chain]
        repairs = [job.part_of or job for job in jobs if job.task in ("repair", "patrol")]
        shares = np.zeros(len(hour.demand_mw))
        for gain in (gain for job in jobs for gain in job.gains):
            if all(other in jobs or other.team for other in gain.jobs):
                np.add.at(shares, gain.loads, gain.shares / sum(other in jobs for other in gain.jobs))
        if board.field.by_crew:
            shares[self._freed_by(repairs, [job.device for job in jobs if job.device is not None])] = 1.0
        else:
            shares += self._shares_off(self._faults(()), hour) - self._shares_off(self._faults(repairs), hour)
        return self._priced(np.minimum(shares, 1.0), hour)

    def would_shed(self, offer: Offer) -> bool:
        """Whether more would go unserved once this repair is done, with those that end later still to come.

        A line that is put back into a mesh takes its share of the flow, whether or not it can carry it.
        """
        board = self._board
        if offer.task != "repair" or not board.forecast.has_rigid_meshes:
            return False
        end_h = self.time_h + offer.travel_h + offer.repair_h
        later = [job for job in board.jobs if job.team and job not in self._takers and job.team.end_h > end_h]
        if not (later or len(self._open) > 1):
            return False
        pending = [report for job in later for report in job.reports]
        before, after = (
            self._relief([*pending, *self._faults(done)], board.busiest).cost_per_h
            for done in ((), [offer._job])
        )
        return after > before + NOISE * max(before, 1.0)

    def chains(self, by: Literal["cost", "customers"] = "cost") -> Iterator[Chain]:
        """The chains that bring dead load back, and those of switching and of relighting.

        They come in the order of what they bring back for each of their `hours`, the most first.
        """
        board = self._board
        value = (
            board.forecast.customers if by == "customers" else board.busiest.prices * board.busiest.demand_mw
        )
        clusters = () if self.has_effects else self._clusters
        return map(self._chain, self._knowledge.chains.links(clusters, self._jobs, value))

    def chain_of(self, repairs: Sequence[Offer]) -> Chain | None:
        """Some of the `open_repairs` as a chain, with the switching that may follow. None if no free crew can start it.

        What it brings back is not filled in.
        """
        jobs = tuple(offer._job for offer in repairs)
        hours = sum(map(work_h, jobs)) + self._board.trips_h(jobs) + switching_ahead_h(self._board)
        chain = self._chain(Link(jobs, 0.0, hours)) if jobs else None
        return chain if chain and chain.start else None

    def _chain(self, link: Link) -> Chain:
        """Starting with a later task saves a trip, but puts off what the first ones bring back."""
        tasks = tuple(self._offer(task) for job in link.jobs for task in self._tasks_of(job))
        first = link.jobs[0]
        early = link.early_worth / link.worth if link.worth else 0.0

        def crew_h(offer: Offer) -> float:
            is_first = first in (offer._job, offer._job.part_of)
            return link.hours + offer.travel_h + (0.0 if is_first else early * offer.repair_h)

        start = min((offer for offer in tasks if offer.is_open), key=crew_h, default=None)
        return Chain(
            tasks, link.hours, link.worth, start, crew_h(start) if start else math.inf, link.in_the_field
        )

    def _tasks_of(self, job: Job) -> list[Job]:
        """A repair with the switches that must isolate it first; or for a part that is in doubt, its patrol."""
        if not job.is_found:
            return [self._patrols.get(job, job)]
        return [*(other for other in job.after if other.team is None), job] if job.task == "repair" else [job]

    @cached_property
    def _patrols(self) -> dict[Job | None, Job]:
        return {job.part_of: job for job in self._takers if job.task == "patrol"}

    def _offer(self, job: Job) -> Offer:
        if job not in self._nearest:
            offers = self._offers_of(job, every=False)
            self._nearest[job] = offers[0] if offers else offer_of(self._board, job, None)
        return self._nearest[job]

    def _offers_of(self, job: Job, *, every: bool) -> list[Offer]:
        """By travel, and then in the order of the crews. Unless `every`, one crew stands for those like it."""
        teams = (team for alike in self._takers.get(job, ()) for team in (alike if every else alike[:1]))
        offers = [offer_of(self._board, job, team) for team in teams]
        return sorted(offers, key=lambda offer: (offer.travel_h, offer._team.number))

    def _has(self, offer: Offer) -> bool:
        return any(offer._team in teams for teams in self._takers.get(offer._job, ()))

    @cached_property
    def _open(self) -> list[Job]:
        return [job for job in self._board.jobs if job.team is None or job in self._takers]

    @cached_property
    def _clusters(self) -> list[Cluster]:
        return self._knowledge.chains.clusters(self._open)

    def _freed_by(self, repairs: Sequence[Job], devices: Sequence[int]) -> list[int]:
        """The dead loads that some repairs bring back where crews switch, once some devices have been moved."""
        found = set[int]()
        for cluster in self._clusters:
            if not set(repairs).isdisjoint(cluster.jobs):
                moved = set(cluster.moved or ()).symmetric_difference(devices)
                paths = Paths(cluster.part, cluster.jobs, out=cluster.out, moved=moved)
                found |= set(cluster.unswitched.dead_loads().tolist()) - set(
                    paths.dead_loads(repairs).tolist()
                )
        return sorted(found)

    def _faults(self, repaired: Iterable[Job]) -> list[Report]:
        done = set(repaired)
        return [*self._ratings, *(report for job in self._open if job not in done for report in job.reports)]

    @cached_property
    def _ratings(self) -> list[Report]:
        return self._board.ratings

    def _shares_off(self, faults: Iterable[Report], hour: Hour) -> Floats:
        unserved_mw, dead = self._board.forecast.loss(faults, hour)
        return np.where(dead, 1.0, unserved_mw / np.where(hour.demand_mw > 0, hour.demand_mw, 1.0))

    def _relief(self, faults: Iterable[Report], hour: Hour) -> Relief:
        """What it would bring back to be rid of these faults."""
        return self._priced(self._shares_off(faults, hour), hour)

    def _priced(self, shares: Floats, hour: Hour) -> Relief:
        return Relief(
            float(hour.prices @ (hour.demand_mw * shares)), float(self._board.forecast.customers @ shares)
        )


Policy: TypeAlias = Callable[[Situation], Offer | None]

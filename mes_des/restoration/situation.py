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
from mes_des.restoration.board import Board
from mes_des.restoration.chains import CutOff, JobChain, RepairGroup, switching_ahead_h, work_h
from mes_des.restoration.forecast import Forecast, Hour
from mes_des.restoration.jobs import FieldCrew, Job
from mes_des.restoration.knowledge import Knowledge
from mes_des.restoration.offers import Chain, CrewState, Offer, Relief, offer_of, state_of
from mes_des.restoration.paths import Paths

__all__ = ["Candidates", "Offer", "Policy", "Situation"]
# A smaller share of the cost is rounding.
NOISE = 1e-7


class Candidates(NamedTuple):
    """Crews that are alike and at one place, and the jobs that any of them could take."""

    crews: Sequence[FieldCrew]
    jobs: Sequence[Job]


class Situation:
    """What a dispatcher sees at `time_h`. Each member is worked out only when it is asked for.

    Whatever looks ahead counts the tasks that crews are on as done, and a part that is still to be patrolled as all
    out. It goes by the highest demand of the next day, with no help from wind, sun or stores.
    """

    def __init__(self, board: Board, candidates: Iterable[Candidates], knowledge: Knowledge) -> None:
        self.time_h = board.now_h
        self._board = board
        self._knowledge = knowledge
        # The times at which the policy wants to be asked again.
        self._wakes_h: list[float] = []
        # For each job, the sets of like crews that could take it.
        self._takers: dict[Job, list[Sequence[FieldCrew]]] = defaultdict(list)
        for crews, jobs in candidates:
            for job in jobs:
                self._takers[job].append(crews)
        self._nearest: dict[Job, Offer] = {}
        self._cut_off: dict[str, CutOff] = {}

    def __repr__(self) -> str:
        hour = self.time_h - self._knowledge.start_h
        return f"<Situation {hour:.2f} h in: {len(self.offers)} offers of {len(self._takers)} jobs>"

    @cached_property
    def _jobs(self) -> list[Job]:
        """The jobs on offer, the oldest first."""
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
        """The offer to stay on its job, if a crew at work is being asked. That happens only with `preemption`."""
        if not self._board.settings.preemption:
            return None
        for job, takers in self._takers.items():
            first_crew = takers[0][0]
            if first_crew.job is job:
                return self._offer(job)
        return None

    @property
    def has_effects(self) -> bool:
        """Whether a table of effects stands for the network, so that no way of supply can be traced."""
        return bool(self._board.network.effects)

    def nearest_offers(self, task: str | None = None) -> Iterator[Offer]:
        """The nearest crew's offer for each job, or for each of one kind of task. The oldest job comes first."""
        return (self._offer(job) for job in self._jobs if task in (None, job.task))

    @cached_property
    def open_repairs(self) -> tuple[Offer, ...]:
        """An offer for each repair that no crew is on, whether or not a free crew could take it."""
        return tuple(map(self._offer, sorted(self._open, key=attrgetter("turn"))))

    def among(self, offers: Iterable[Offer]) -> "Situation":
        """The same situation with only these offers."""
        candidates = (Candidates([offer._crew], [offer._job]) for offer in offers)
        other = Situation(self._board, candidates, self._knowledge)
        other._wakes_h = self._wakes_h
        return other

    def ask_again_at(self, time_h: float) -> None:
        """Have the policy asked at this time too. It always is when a fault comes or a task ends."""
        if time_h > self.time_h:
            self._wakes_h.append(time_h)

    def in_one_go_h(self, offer: Offer) -> float:
        """When an offer's crew should set out, so that work on a running unit fits in one shift. Usually now."""
        if not offer._job.share:
            return self.time_h
        board = self._board
        return board.trips.in_one_go_h(offer._crew, board.site_of(offer._crew), board.now_h, offer._job)

    @cached_property
    def crews(self) -> tuple[CrewState, ...]:
        """Each crew's place and task."""
        return tuple(state_of(self._board, crew) for crew in self._board.crews)

    @cached_property
    def cost_so_far(self) -> float:
        """The cost of the energy not served until now, with each load at its weight."""
        account = self._knowledge.account(self.time_h)
        return self._forecast.cost(account.shortfalls)

    @cached_property
    def levels_mwh(self) -> dict[str, float]:
        """The energy in one unit of each store."""
        stores = self._board.network.storage
        if not stores:
            return {}
        supply = self._knowledge.account(self.time_h).supply
        levels_mwh = supply.reserves.level_mwh.tolist()
        return {store.id: level_mwh for store, level_mwh in zip(stores, levels_mwh, strict=True)}

    @cached_property
    def fuel_mwh(self) -> dict[str, float]:
        """What each standby unit with a tank could still give."""
        if not self._board.field.has_standby:
            return {}
        components = self._board.network.components
        supply = self._knowledge.account(self.time_h).supply
        return {components[number].name: mwh for number, mwh in supply.fuel_mwh(self.time_h).items()}

    def cost_per_h(
        self, repaired: Iterable[Offer] = (), *, at_peak: bool = False, limits: bool = True
    ) -> float:
        """The cost of the demand that would go unserved after these repairs, and after any switching.

        `at_peak` goes by the peak of the year. With no `limits`, only a load that is cut off counts, which is quicker.
        """
        hour = self._forecast.peak if at_peak else self._knowledge.busiest
        repairs = _repairs_behind(repaired)
        if limits:
            return self._lost_with(self._faults(repairs), hour).cost_per_h
        return self._cut_off_after(
            repairs, "peak" if at_peak else "day", lambda: hour.prices * hour.demand_mw
        )

    def customers_off(self, repaired: Iterable[Offer] = (), *, limits: bool = True) -> float:
        """The customers who would be off after these repairs, and after any switching.

        `limits` is as in `cost_per_h`.
        """
        repairs = _repairs_behind(repaired)
        if limits:
            return self._lost_with(self._faults(repairs), self._knowledge.busiest).customers
        return self._cut_off_after(repairs, "customers", lambda: self._forecast.customers)

    def brings_back(self, chain: Iterable[Offer]) -> Relief:
        """What these tasks would bring back, with no other. A patrol counts with the repair of what it finds.

        Where crews switch, it sees no limits but those that have made a switch a task.
        """
        hour = self._knowledge.busiest
        jobs = [offer._job for offer in chain]
        repairs = [job.part_of or job for job in jobs if job.task in ("repair", "patrol")]
        shares = _shares_gained(jobs, len(hour.demand_mw))
        if self._board.field.by_crew:
            devices = [job.device for job in jobs if job.device is not None]
            shares[self._freed_by(repairs, devices)] = 1.0
        else:
            off_now = self._shares_off(self._faults(()), hour)
            shares += off_now - self._shares_off(self._faults(repairs), hour)
        return self._priced(np.minimum(shares, 1.0), hour)

    def would_shed(self, offer: Offer) -> bool:
        """Whether more would go unserved once this repair is done, with those that end later still to come.

        A line that is put back into a mesh takes its share of the flow, whether or not it can carry it.
        """
        if offer.task != "repair" or not self._forecast.has_rigid_meshes:
            return False
        end_h = self.time_h + offer.travel_h + offer.repair_h
        not_offered = (job for job in self._board.repairs if job not in self._takers)
        ending_later = [job for job in not_offered if job.crew and job.crew.end_h > end_h]
        if not ending_later and len(self._open) <= 1:
            return False
        pending = [report for job in ending_later for report in job.reports]
        hour = self._knowledge.busiest
        before = self._lost_with([*pending, *self._faults(())], hour).cost_per_h
        after = self._lost_with([*pending, *self._faults([offer._job])], hour).cost_per_h
        return after > before + NOISE * max(before, 1.0)

    def chains(self, by: Literal["cost", "customers"] = "cost") -> Iterator[Chain]:
        """The chains that bring dead load back, and those of switching and of relighting.

        They come in the order of what they bring back for each of their `hours`, the most first.
        """
        if by == "customers":
            value = self._forecast.customers
        else:
            hour = self._knowledge.busiest
            value = hour.prices * hour.demand_mw
        groups = () if self.has_effects else self._groups
        return map(self._chain, self._knowledge.chains.ranked(groups, self._jobs, value))

    def chain_of(self, repairs: Sequence[Offer]) -> Chain | None:
        """Some of the `open_repairs` as a chain, with the switching that may follow. None if no free crew can start it.

        What it brings back is not filled in.
        """
        if not repairs:
            return None
        jobs = tuple(offer._job for offer in repairs)
        hours = sum(map(work_h, jobs)) + self._board.travel_between_h(jobs) + switching_ahead_h(self._board)
        chain = self._chain(JobChain(jobs, 0.0, hours))
        return chain if chain.start else None

    def _chain(self, chain: JobChain) -> Chain:
        """A chain of jobs as a policy sees it, with the best offer to start from.

        Starting with a later task saves a trip, but puts off what the first ones bring back.
        """
        tasks = tuple(self._offer(task) for job in chain.jobs for task in self._tasks_of(job))
        first = chain.jobs[0]
        early_share = chain.early_worth / chain.worth if chain.worth else 0.0

        def crew_h(offer: Offer) -> float:
            is_first = first in (offer._job, offer._job.part_of)
            delay_h = 0.0 if is_first else early_share * offer.repair_h
            return chain.hours + offer.travel_h + delay_h

        start = min((offer for offer in tasks if offer.is_open), key=crew_h, default=None)
        least_crew_h = crew_h(start) if start else math.inf
        return Chain(tasks, chain.hours, chain.worth, start, least_crew_h, chain.in_the_field)

    def _tasks_of(self, job: Job) -> list[Job]:
        """The tasks that a job of a chain stands for: a patrol, or a repair after the switches that isolate it."""
        if not job.is_found:
            return [self._patrols.get(job, job)]
        if job.task != "repair":
            return [job]
        switches = [other for other in job.after if other.crew is None]
        return [*switches, job]

    @cached_property
    def _patrols(self) -> dict[Job | None, Job]:
        """The patrols on offer, by the job that stands in for what each will find."""
        return {job.part_of: job for job in self._takers if job.task == "patrol"}

    def _offer(self, job: Job) -> Offer:
        """The nearest crew's offer for a job, or one that is not open."""
        if job not in self._nearest:
            offers = self._offers_of(job, every=False)
            self._nearest[job] = offers[0] if offers else offer_of(self._board, job, None)
        return self._nearest[job]

    def _offers_of(self, job: Job, *, every: bool) -> list[Offer]:
        """A job's offers, by travel and then in the order of the crews.

        Unless `every`, one crew stands for its like.
        """
        offers = []
        for alike in self._takers.get(job, ()):
            for crew in alike if every else alike[:1]:
                offers.append(offer_of(self._board, job, crew))
        return sorted(offers, key=lambda offer: (offer.travel_h, offer._crew.number))

    def _has(self, offer: Offer) -> bool:
        """Whether an offer can be taken here and now."""
        return any(offer._crew in crews for crews in self._takers.get(offer._job, ()))

    @property
    def _forecast(self) -> Forecast:
        return self._knowledge.forecast

    @cached_property
    def _open(self) -> list[Job]:
        """The repairs that no crew is on, and those that could be taken over."""
        return [job for job in self._board.repairs if job.crew is None or job in self._takers]

    @cached_property
    def _beyond_repair(self) -> list[Report]:
        return self._knowledge.beyond_repair

    @cached_property
    def _groups(self) -> list[RepairGroup]:
        return self._knowledge.chains.groups(self._open, self._beyond_repair)

    def _cut_off_after(self, repaired: Sequence[Job], name: str, value: Callable[[], Floats]) -> float:
        """The value that stays cut off after some repairs. The `value` of each load is remembered by its `name`."""
        if self.has_effects:
            return 0.0
        if name not in self._cut_off:
            self._cut_off[name] = CutOff(self._groups, value())
        return self._cut_off[name].after(repaired)

    def _freed_by(self, repairs: Sequence[Job], devices: Sequence[int]) -> list[int]:
        """The dead loads that some repairs bring back where crews switch, once some devices have been moved."""
        freed: set[int] = set()
        for group in self._groups:
            if set(repairs).isdisjoint(group.jobs):
                continue
            moved = set(group.moved or ()).symmetric_difference(devices)
            paths = Paths(group.part, group.jobs, out=group.out, moved=moved)
            dead_now = set(group.unswitched.dead_loads().tolist())
            freed |= dead_now.difference(paths.dead_loads(repairs).tolist())
        return sorted(freed)

    def _faults(self, repaired: Iterable[Job]) -> list[Report]:
        """The damage that is left after some repairs."""
        done = set(repaired)
        left = [report for job in self._open if job not in done for report in job.reports]
        return [*self._beyond_repair, *left]

    def _shares_off(self, faults: Iterable[Report], hour: Hour) -> Floats:
        """The share of each load that is off with these faults. A dead load is all off, even if it has no demand."""
        unserved_mw, dead = self._forecast.loss(faults, hour)
        divisors_mw = np.where(hour.demand_mw > 0, hour.demand_mw, 1.0)
        return np.where(dead, 1.0, unserved_mw / divisors_mw)

    def _lost_with(self, faults: Iterable[Report], hour: Hour) -> Relief:
        """The cost and the customers that these faults take away."""
        return self._priced(self._shares_off(faults, hour), hour)

    def _priced(self, shares: Floats, hour: Hour) -> Relief:
        """The cost and the customers of a share of each load."""
        cost_per_h = float(hour.prices @ (hour.demand_mw * shares))
        return Relief(cost_per_h, float(self._forecast.customers @ shares))


def _repairs_behind(offers: Iterable[Offer]) -> list[Job]:
    """The repair that each offer is, or serves."""
    return [offer._job.part_of or offer._job for offer in offers]


def _shares_gained(jobs: Sequence[Job], load_count: int) -> Floats:
    """The share of each load that these field tasks bring back, with those that crews are on."""
    shares = np.zeros(load_count)
    for job in jobs:
        for gain in job.gains:
            if all(other in jobs or other.crew for other in gain.jobs):
                # Each of its tasks lists the gain, which must count once.
                listings = sum(other in jobs for other in gain.jobs)
                np.add.at(shares, gain.loads, gain.shares / listings)
    return shares


Policy: TypeAlias = Callable[[Situation], Offer | None]

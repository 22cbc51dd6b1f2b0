"""The best transfers of one network's groups, each worked out once."""

from collections.abc import Callable
from typing import NamedTuple

from mes_des.control.transfers.case import PlanRequest, Solvers, TransferCase
from mes_des.control.transfers.day_ahead import PEAK, DayAhead, DayAheadDemand
from mes_des.control.transfers.planner import Planner, obvious
from mes_des.model.cache import Cache
from mes_des.operation.topology.faults import Configuration
from mes_des.operation.topology.feeders import Feeders
from mes_des.operation.topology.switchgear import Ties

# What a planner who also moves healthy load makes of the plan for a case.
Reconfigure = Callable[[TransferCase, Ties], Ties]


class Reconfiguration(NamedTuple):
    """A method of moving healthy load, and the one demand that it works to."""

    reconfigure: Reconfigure
    day_ahead: DayAhead


class TransferPlan(NamedTuple):
    """The branches that stand off normal. A plan that `is_obvious` holds at any demand."""

    ties: Ties
    is_obvious: bool = True


class TransferPlans:
    """Gives the best plan for each request, and remembers it in a cache from `new_cache`.

    `stopped_short` says whether any plan is not proven to be the best.
    """

    def __init__(
        self,
        solvers: Solvers,
        feeders: Feeders,
        demand: DayAheadDemand,
        reconfiguration: Reconfiguration | None,
        new_cache: Callable[[], Cache],
    ) -> None:
        self.damages = solvers.damages
        self.wiring = solvers.wiring
        self.feeders = feeders
        self.stopped_short = False
        self._solvers = solvers
        self._demand = demand
        self._reconfiguration = reconfiguration
        self._planner = Planner()
        self._obvious: Cache[PlanRequest, Ties | None] = new_cache()
        self._searched: Cache[tuple[PlanRequest, DayAhead], Ties] = new_cache()
        self._reconfigured: dict[PlanRequest, Ties] = {}

    def forget_solves(self) -> None:
        """Forget the answers of the curtailment model, which are kept by their damage."""
        self._solvers.solved_mw.clear()

    def case(self, request: PlanRequest, day_ahead: DayAhead) -> TransferCase:
        """The case of a request at one demand."""
        hit = self.feeders.nodes_in(request.hit)
        in_group = self.feeders.nodes_in(request.reach)
        return TransferCase(self._solvers, request, self._demand.multipliers(day_ahead), hit, in_group)

    def best(self, request: PlanRequest, day_ahead: DayAhead) -> TransferPlan:
        """The best plan for a request, at a day-ahead demand."""
        is_exhaustive = self._solvers.sums is None
        if is_exhaustive:
            self.forget_solves()
            self._planner = Planner()
            return TransferPlan(self._search(request, day_ahead), is_obvious=False)
        ties = self._obvious_plan(request)
        if ties is not None:
            return TransferPlan(ties)
        ties = self._searched.get((request, day_ahead))
        if ties is None:
            ties = self._searched.keep((request, day_ahead), self._search(request, day_ahead))
        return TransferPlan(ties, is_obvious=False)

    def _obvious_plan(self, request: PlanRequest) -> Ties | None:
        """The plan that is obvious at the peak, if any. It holds at any time, and whatever spare plant does."""
        plain = request._replace(
            now=self._without_spare(request.now), before=self._without_spare(request.before)
        )
        if plain not in self._obvious:
            self._obvious.keep(plain, obvious(self.case(plain, PEAK)))
        ties = self._obvious[plain]
        if self._reconfiguration and ties is not None and self.case(request, PEAK).may_be_short(ties):
            return None
        return ties

    def _without_spare(self, outline: Configuration) -> Configuration:
        faults = tuple(fault for fault in outline.faults if fault.component not in self.feeders.spare)
        return outline._replace(faults=faults)

    def _search(self, request: PlanRequest, day_ahead: DayAhead) -> Ties:
        case = self.case(request, day_ahead)
        ties = self._planner.plan(case)
        if self._reconfiguration and not request.fixed:
            afresh = request._replace(before=Configuration())
            reconfigured = self._with_healthy_load_moved(afresh, self._reconfiguration)
            ties = min(ties, reconfigured, key=lambda plan: case.evaluate(plan, ()).merit.losses)
        self.stopped_short |= case.stopped_short
        return ties

    def _with_healthy_load_moved(self, request: PlanRequest, reconfiguration: Reconfiguration) -> Ties:
        if request not in self._reconfigured:
            case = self.case(request, reconfiguration.day_ahead)
            self._reconfigured[request] = reconfiguration.reconfigure(case, self._planner.plan(case))
        return self._reconfigured[request]

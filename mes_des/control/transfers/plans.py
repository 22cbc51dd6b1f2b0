"""The best transfers of one network's groups, each worked out once."""

from collections.abc import Callable
from typing import NamedTuple

from mes_des.control.groups import Groups
from mes_des.control.room import Report
from mes_des.control.transfers.ahead import PEAK, Ahead, DemandAhead
from mes_des.control.transfers.case import Case, Question, Shared
from mes_des.control.transfers.planner import Planner, obvious
from mes_des.operation.replay.states import States
from mes_des.operation.topology.faults import Outline
from mes_des.operation.topology.feeders import Feeders
from mes_des.operation.topology.switchgear import Ties

# What a planner who also moves healthy load makes of a plan, and the one demand that this is judged at.
Reconfiguration = tuple[Callable[[Case, Ties], Ties], Ahead]


class Plan(NamedTuple):
    """The branches that stand off normal. One that `is_obvious` holds at any demand."""

    ties: Ties
    is_obvious: bool = True


class Plans:
    """Remembers each plan by the question that it answers. `matters` says whose faults can move a switch.

    `stopped_short` says whether any plan is not proven to be the best.
    """

    def __init__(
        self,
        states: States,
        feeders: Feeders,
        ahead: DemandAhead,
        groups: Groups,
        reconfiguration: Reconfiguration | None,
    ) -> None:
        self.damages = states.damages
        self.wiring = states.wiring
        self.feeders = feeders
        self.stopped_short = False
        self._states = states
        self._ahead = ahead
        self.matters = groups.matters
        self._counts = groups.counts
        self._reconfiguration = reconfiguration
        self._exhaustive = states.exhaustive
        sums = None if states.exhaustive else states.proofs.prover.sums
        self._shared = Shared(states.damages, states.curtailment, states.wiring, sums, {})
        self._planner = Planner()
        self._obvious: dict[Question, Ties | None] = {}
        self._plans: dict[tuple[Question, Ahead], Ties] = {}
        self._reconfigured: dict[Question, Ties] = {}

    def counts(self, report: Report) -> bool:
        """Whether a plan takes account of it."""
        return self._counts[report.component]

    def forget(self) -> None:
        self._obvious.clear()
        self._plans.clear()
        self._shared.answers.clear()

    def case(self, question: Question, ahead: Ahead) -> Case:
        nodes = self.feeders.nodes_in(question.hit), self.feeders.nodes_in(question.reach)
        return Case(self._shared, question, self._ahead.multipliers(ahead), nodes)

    def best(self, question: Question, ahead: Ahead) -> Plan:
        """The best plan for the demand ahead."""
        if len(self._obvious) + len(self._plans) > self._states.capacity:
            self._states.forget()
        if self._exhaustive:
            self.forget()
            self._planner = Planner()
        elif (ties := self._obvious_plan(question)) is not None:
            return Plan(ties)
        if (question, ahead) not in self._plans:
            self._plans[question, ahead] = self._searched(question, ahead)
        return Plan(self._plans[question, ahead], is_obvious=False)

    def _obvious_plan(self, question: Question) -> Ties | None:
        """A plan that is obvious at the peak holds at any time, and whatever spare plant does."""
        plain = question._replace(
            now=self._without_spare(question.now), before=self._without_spare(question.before)
        )
        if plain not in self._obvious:
            self._obvious[plain] = obvious(self.case(plain, PEAK))
        ties = self._obvious[plain]
        if self._reconfiguration and ties is not None and self.case(question, PEAK).may_be_short(ties):
            return None
        return ties

    def _without_spare(self, outline: Outline) -> Outline:
        spare = self.feeders.spare
        return outline._replace(
            faults=tuple(fault for fault in outline.faults if fault.component not in spare)
        )

    def _searched(self, question: Question, ahead: Ahead) -> Ties:
        case = self.case(question, ahead)
        ties = self._planner.plan(case)
        if self._reconfiguration and not question.fixed:
            moved = self._with_healthy_load_moved(question._replace(before=Outline()))
            ties = min((ties, moved), key=lambda one: case.verdict(one, ()).merit[:3])
        self.stopped_short |= case.stopped_short
        return ties

    def _with_healthy_load_moved(self, question: Question) -> Ties:
        if question not in self._reconfigured:
            assert self._reconfiguration is not None
            reconfigured, ahead = self._reconfiguration
            case = self.case(question, ahead)
            self._reconfigured[question] = reconfigured(case, self._planner.plan(case))
        return self._reconfigured[question]

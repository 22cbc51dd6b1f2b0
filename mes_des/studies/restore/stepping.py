"""A restoration, one decision at a time."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from mes_des.control.gaps import Gaps
from mes_des.files.scenarios import ScenarioLike, as_scenario
from mes_des.model.checks.scenario import OWN_POLICY, override, override_within
from mes_des.model.errors import refuse, suggest
from mes_des.restoration.account import Account
from mes_des.restoration.policies import BY_NAME
from mes_des.restoration.situation import Offer, Situation
from mes_des.results.warnings import adequacy_warnings, gap_warnings
from mes_des.simulation.crew_run import CrewRun
from mes_des.simulation.present import Present
from mes_des.simulation.rollout import Move, move_of, offer_for
from mes_des.studies.restore.damage import require_events, with_damage
from mes_des.studies.restore.playouts import MOST_BLAMED, Playouts
from mes_des.studies.restore.result import Restoration


class Answer(NamedTuple):
    """A decision as it can be made again: the move that was made, and when the policy wanted to be asked."""

    move: Move | None
    wakes_h: tuple[float, ...]


def play(scenario: ScenarioLike, *, storm: int | None = None, seed: int | None = None) -> "Play":
    """Step through the restoration of the scenario's `events`, or of that draw of its `storm`."""
    scenario = override_within(override(as_scenario(scenario), seed=seed), ("restore",), storm=storm)
    scenario = with_damage(scenario)
    require_events(scenario)
    return Play(Playouts(scenario))


class Play:
    """A restoration that waits for a decision. Make one with `play`.

    situation:  what the dispatcher sees now. None at the end
    cost:       the sum of what `take` has returned; with no decision to make, the whole cost
    """

    def __init__(self, playouts: Playouts, factors: Sequence[float] = ()) -> None:
        self._playouts = playouts
        self._factors = factors
        self._run = playouts.begun(playouts.scenario.settings.events, None, factors)
        # A copy begins from the latest stop, or else from the start, and is given the answers since then.
        self._stop: Present | None = None
        self._answers: list[Answer] = []
        self.situation: Situation | None = self._run.next_question()
        self.cost = 0.0 if self.situation else self._cost_so_far()

    def __repr__(self) -> str:
        state = repr(self.situation).strip("<>") if self.situation else "ended"
        return f"<Play of {self._playouts.scenario.name}: {state}>"

    def take(self, offer: Offer | None) -> float:
        """Send a crew to a job; or with None, leave the free crews idle. Returns the cost until the next decision."""
        situation = self._asked()
        if offer is not None and not isinstance(offer, Offer):
            raise TypeError(
                f"take wants one of situation.offers, or None to wait, not {type(offer).__name__}."
            )
        if offer is not None and not situation._has(offer):
            raise refuse(
                "offer", f"{offer!r} is not on offer here and now. Take one from this play's situation."
            )
        self._answers.append(Answer(move_of(offer) if offer else None, tuple(situation._wakes_h)))
        # What is lost before the first decision is returned with it.
        is_cost_up_to_date = self.cost or len(self._answers) > 1
        self._answer(offer)
        if is_cost_up_to_date and self.situation and self.situation.time_h == situation.time_h:
            return 0.0
        before = self.cost
        self.cost = self._cost_so_far()
        return self.cost - before

    def advice(self, rule: str) -> Offer | None:
        """The offer that a built-in rule would take now."""
        if rule not in BY_NAME:
            raise refuse("rule", f'no rule "{rule}". {suggest(rule, BY_NAME)}')
        return BY_NAME[rule](self._asked())

    def copy(self) -> "Play":
        """A play that goes its own way from here. Take its offers from its own `situation`."""
        if self.situation and self._run.dispatcher.is_first_round:
            self._stop = self._run.stop()
            self._answers = []
        other = copy(self)
        vars(other).pop("_account", None)
        other._answers = list(self._answers)
        events = self._playouts.scenario.settings.events
        if self._stop:
            other._run = CrewRun.resumed(self._stop, None)
        else:
            other._run = self._playouts.begun(events, None, self._factors)
        other.situation = other._run.next_question()
        for move, wakes_h in self._answers:
            other._asked()._wakes_h += wakes_h
            other._answer(offer_for(move, other._asked()))
        return other

    def result(self) -> Restoration:
        """What `restore` would give for these decisions, once there are no more to make."""
        if self.situation:
            raise refuse("result", "there are still decisions to make. Call take until situation is None.")
        playouts = self._playouts
        events = playouts.scenario.settings.events
        scenario = replace(override(playouts.scenario, policy=OWN_POLICY + "play"), own_policy="")
        own = playouts.of(self._run.timeline())
        if len(events) <= MOST_BLAMED:
            own = own.with_causes(playouts.start_h, playouts.end_h)
        fifo = playouts.played(events, BY_NAME["fifo"], factors=self._factors)
        warnings = [
            *adequacy_warnings(playouts.forecast.states),
            *gap_warnings(Gaps.worst([own.control.gaps])),
        ]
        return Restoration(scenario, {scenario.policy: own, "fifo": fifo}, warnings)

    def _asked(self) -> Situation:
        """The situation that waits for an answer. It refuses once the restoration has ended."""
        if self.situation is None:
            raise refuse("play", "the restoration has ended, and there is nothing to decide. Call result.")
        return self.situation

    def _answer(self, offer: Offer | None) -> None:
        self._run.dispatcher.answer(offer)
        self.situation = self._run.next_question()

    @cached_property
    def _account(self) -> Account:
        return self._run.knowledge.new_account()

    def _cost_so_far(self) -> float:
        """The cost until the present decision, or until the end. Nothing counts after the horizon."""
        playouts = self._playouts
        if self.situation is None:
            return playouts.price(self._run.timeline())
        self._account.advance(min(self.situation.time_h, playouts.end_h))
        return playouts.cost_of(self._account.shortfalls)

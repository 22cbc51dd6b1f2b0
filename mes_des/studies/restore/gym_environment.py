"""`play` behind Gymnasium's interface."""

from itertools import islice
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from mes_des.model.checks.scenario import override_within
from mes_des.model.derived.crews import all_crew_names
from mes_des.model.errors import refuse
from mes_des.model.scenario import Scenario
from mes_des.restoration.situation import Offer, Situation
from mes_des.stochastic.storm_damage import damage_of
from mes_des.studies.restore.damage import require_events, with_damage
from mes_des.studies.restore.playouts import Playouts
from mes_des.studies.restore.returns import drawn_factors, work_laws
from mes_des.studies.restore.stepping import Play

Observation = dict[str, NDArray[Any]]

TASKS = ("repair", "switch", "patrol", "relight", "shut_off", "connect")
OFFER_COLUMNS = ("task", "component", "crew", "work_h", "travel_h", "waited_h", "brings_back", "chain_h")
STATE_COLUMNS = ("hour", "open_repairs", "busy_crews", "offers_left_out")
LARGEST = float(np.finfo(np.float32).max)
# Storms are drawn until one leaves something to decide, so many at most.
MOST_DRAWS = 200
# The number of a draw is below this.
LAST_DRAW = 10**6


class RestorationEnv(gymnasium.Env[Observation, np.int64]):
    """A restoration as an environment of Gymnasium, whose reward is minus the cost.

    Action 0 waits, and action n takes `offers[n - 1]`. One that is masked waits too.
    An observation has a row of `offer_columns` for each of the `offers`, the `state_columns`, and the `action_mask`.

    play:    the `Play` of this episode, with its `situation`
    offers:  those that the actions stand for. The nearest crew's for each job come first
    """

    offer_columns = OFFER_COLUMNS
    state_columns = STATE_COLUMNS
    play: Play

    def __init__(self, scenario: Scenario, most_offers: int) -> None:
        self._draws_storms = bool(scenario.settings.storm and not scenario.settings.events)
        if not self._draws_storms:
            require_events(scenario)
        self._playouts = Playouts(scenario)
        self._most_offers = most_offers
        self._crews = {name: number for number, name in enumerate(all_crew_names(scenario.settings.crews))}
        self.offers: list[Offer] = []
        self.action_space = spaces.Discrete(most_offers + 1)
        observations: spaces.Space[Any] = spaces.Dict(
            offers=spaces.Box(0.0, LARGEST, (most_offers, len(OFFER_COLUMNS))),
            state=spaces.Box(0.0, LARGEST, (len(STATE_COLUMNS),)),
            action_mask=spaces.MultiBinary(most_offers + 1),
        )
        self.observation_space = observations

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin a new draw, whose number is in the info. `options={"draw": n}` asks for that one again."""
        super().reset(seed=seed)
        asked_for = options.get("draw") if options else None
        for _ in range(MOST_DRAWS):
            draw = asked_for or int(self.np_random.integers(1, LAST_DRAW))
            begun = self._begun(draw)
            if begun and begun.situation:
                self.play = begun
                return self._observe(), {"action_mask": self.action_masks(), "draw": draw}
        raise refuse(
            "environment", "no draw leaves anything to decide. List crews, and give damage that needs them."
        )

    def step(self, action: np.int64) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Take an action. An episode ends with the last decision within the horizon."""
        play = self.play
        offer = self.offers[action - 1] if 0 < action <= len(self.offers) else None
        cost = play.take(offer)
        while play.situation and play.situation.time_h >= self._playouts.end_h:
            cost += play.take(play.advice("fifo"))
        has_ended = play.situation is None
        return self._observe(), -cost, has_ended, False, {"action_mask": self.action_masks()}

    def action_masks(self) -> NDArray[np.int8]:
        """The mask of the actions: 1 for waiting, and for each action that stands for an offer."""
        return (np.arange(self._most_offers + 1) <= len(self.offers)).astype(np.int8)

    def _begun(self, draw: int) -> Play | None:
        """The play of one draw, of the repair times or of the storm. None if that storm breaks nothing."""
        scenario = self._playouts.scenario
        if not self._draws_storms:
            factors = drawn_factors(work_laws(scenario), scenario.settings.seed, draw - 1)
            return Play(self._playouts, factors)
        if not damage_of(scenario, draw - 1):
            return None
        damaged = with_damage(override_within(scenario, ("restore",), storm=draw))
        return Play(Playouts(damaged, self._playouts.forecast))

    def _observe(self) -> Observation:
        """Bring the `offers` up to date, and return the observation."""
        rows = np.zeros((self._most_offers, len(OFFER_COLUMNS)), dtype=np.float32)
        state = np.zeros(len(STATE_COLUMNS), dtype=np.float32)
        self.offers = []
        if situation := self.play.situation:
            every = _nearest_first(situation)
            self.offers = every[: self._most_offers]
            rows[: len(self.offers)] = self._rows(situation)
            busy = sum(bool(crew.task) for crew in situation.crews)
            hour = situation.time_h - self._playouts.start_h
            state[:] = hour, len(situation.open_repairs), busy, len(every) - len(self.offers)
        return {"offers": rows, "state": state, "action_mask": self.action_masks()}

    def _rows(self, situation: Situation) -> list[tuple[float, ...]]:
        """A row of `offer_columns` for each offer.

        `brings_back` and `chain_h` are those of the best chain with its job.
        """
        best: dict[tuple[str, str, str], tuple[float, float]] = {}
        for chain in islice(situation.chains(), self._most_offers):
            for task in chain.tasks:
                best.setdefault((task.task, task.component, task.site), (chain.brings_back, chain.hours))
        network = self._playouts.scenario.network
        return [
            (
                TASKS.index(offer.task),
                network.find(offer.component),
                self._crews.get(offer.crew, 0),
                offer.repair_h,
                min(offer.travel_h, LARGEST),
                max(situation.time_h - offer.reported_h, 0.0),
                *best.get((offer.task, offer.component, offer.site), (0.0, 0.0)),
            )
            for offer in self.offers
        ]


def _nearest_first(situation: Situation) -> list[Offer]:
    """All the offers: first the nearest crew's for each job, and then the others."""
    nearest: dict[object, Offer] = {}
    others = []
    for offer in situation.offers:
        if offer._job in nearest:
            others.append(offer)
        else:
            nearest[offer._job] = offer
    return [*nearest.values(), *others]

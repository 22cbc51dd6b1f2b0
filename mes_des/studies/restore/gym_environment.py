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
from mes_des.studies.restore.episodes import Episodes
from mes_des.studies.restore.returns import drawn_factors, work_laws
from mes_des.studies.restore.stepping import Play

Observation = dict[str, NDArray[Any]]

TASKS = ("repair", "switch", "patrol", "relight", "shut_off", "connect")
OFFER_COLUMNS = ("task", "component", "crew", "work_h", "travel_h", "waited_h", "brings_back", "chain_h")
STATE_COLUMNS = ("hour", "open_repairs", "busy_crews", "offers_left_out")
LARGEST = float(np.finfo(np.float32).max)
# Storms are drawn until one leaves something to decide, so many at most.
MOST_DRAWS = 200
LAST_DRAW = 10**6


class RestorationEnv(gymnasium.Env[Observation, np.int64]):
    """Action 0 waits, and action n takes `offers[n - 1]`. One that is masked waits too. The reward is minus the cost.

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
        self._episodes = Episodes(scenario)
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
        for _ in range(MOST_DRAWS):
            draw = (options or {}).get("draw") or int(self.np_random.integers(1, LAST_DRAW))
            if (begun := self._begun(draw)) and begun.situation:
                self.play = begun
                return self._observe(), {"action_mask": self.action_masks(), "draw": draw}
        raise refuse(
            "environment", "no draw leaves anything to decide. List crews, and give damage that needs them."
        )

    def step(self, action: np.int64) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """An episode ends with the last decision within the horizon."""
        play = self.play
        cost = play.take(self.offers[action - 1] if 0 < action <= len(self.offers) else None)
        while play.situation and play.situation.time_h >= self._episodes.span[1]:
            cost += play.take(play.advice("fifo"))
        return self._observe(), -cost, play.situation is None, False, {"action_mask": self.action_masks()}

    def action_masks(self) -> NDArray[np.int8]:
        """1 for waiting, and for each action that stands for an offer."""
        return (np.arange(self._most_offers + 1) <= len(self.offers)).astype(np.int8)

    def _begun(self, draw: int) -> Play | None:
        scenario = self._episodes.scenario
        if not self._draws_storms:
            return Play(self._episodes, drawn_factors(work_laws(scenario), scenario.settings.seed, draw - 1))
        if not damage_of(scenario, draw - 1):
            return None
        damaged = with_damage(override_within(scenario, ("restore",), storm=draw))
        return Play(Episodes(damaged, self._episodes.forecast))

    def _observe(self) -> Observation:
        rows = np.zeros((self._most_offers, len(OFFER_COLUMNS)), dtype=np.float32)
        state = np.zeros(len(STATE_COLUMNS), dtype=np.float32)
        self.offers = []
        if situation := self.play.situation:
            every = _nearest_first(situation)
            self.offers = every[: self._most_offers]
            rows[: len(self.offers)] = self._rows(situation)
            busy = sum(bool(crew.task) for crew in situation.crews)
            hour = situation.time_h - self._episodes.span[0]
            state[:] = hour, len(situation.open_repairs), busy, len(every) - len(self.offers)
        return {"offers": rows, "state": state, "action_mask": self.action_masks()}

    def _rows(self, situation: Situation) -> list[tuple[float, ...]]:
        """`brings_back` and `chain_h` are those of the best chain that has the job in it."""
        best: dict[tuple[str, str, str], tuple[float, float]] = {}
        for chain in islice(situation.chains(), self._most_offers):
            for task in chain.tasks:
                best.setdefault((task.task, task.component, task.site), (chain.brings_back, chain.hours))
        network = self._episodes.scenario.network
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
    first: dict[object, Offer] = {}
    others = [offer for offer in situation.offers if first.setdefault(offer._job, offer) is not offer]
    return [*first.values(), *others]

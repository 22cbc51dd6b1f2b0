"""The way in for reinforcement learning, which needs Gymnasium."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from mes_des.files.scenarios import ScenarioLike, as_scenario
from mes_des.model.errors import refuse

if TYPE_CHECKING:
    from mes_des.studies.restore.gym_environment import RestorationEnv


def environment(scenario: ScenarioLike, *, most_offers: int = 64) -> "RestorationEnv":
    """A restoration as a Gymnasium environment, in which an action takes one of `most_offers` offers, or waits.

    Each seed draws the repair times of the scenario's `events` anew; or, with no events, its storm.
    """
    if find_spec("gymnasium") is None:
        raise refuse("environment", 'it needs Gymnasium. In your clone of mes-des, run: pip install ".[rl]"')
    if most_offers < 1:
        raise refuse('option "most_offers"', "it must be 1 or more.")
    from mes_des.studies.restore.gym_environment import RestorationEnv

    return RestorationEnv(as_scenario(scenario), most_offers)

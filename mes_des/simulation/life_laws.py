"""What can befall each component of a scenario, and by which laws of time."""

from collections.abc import Container, Iterator
from typing import NamedTuple

from mes_des.model.derived.markov_chains import MarkovChain, chain_of
from mes_des.model.figures.failures import Duration
from mes_des.model.network import Component
from mes_des.model.scenario import Scenario
from mes_des.model.settings.storm import Storm
from mes_des.model.tables import Plant
from mes_des.stochastic.hazards import Clock, Hazards
from mes_des.stochastic.lives import LifeLaws

# The table and the id of a row, and for a further fault its kind. It is the same in every design.
LifeKey = tuple[str, ...]


class Life(NamedTuple):
    """The laws of one component: of its failures, of its deratings, or of its Markov chain.

    It has a `clock` if its rate of failure varies. `switches` says whether the time to switch can matter.
    """

    number: int
    component: Component
    failure: LifeLaws | None
    derating: LifeLaws | None
    chain: MarkovChain | None
    clock: Clock | None
    switches: bool

    @property
    def key(self) -> LifeKey:
        """What names it in every design."""
        return self.component.row.table, self.component.row.id


class FurtherFault(NamedTuple):
    """The laws of the temporary faults of a component, or of a common mode.

    `number` is that of the one or the other.
    """

    key: LifeKey
    number: int
    laws: LifeLaws
    is_common_mode: bool


def lives_of(
    scenario: Scenario, first: int = 0, storm: Storm | None = None, absent: Container[int] = ()
) -> Iterator[Life]:
    """The laws of each component from number `first` on to which anything can happen that matters."""
    network = scenario.network
    hours = scenario.settings.hours_per_year
    has_ties = any(branch.normally_open for branch in network.branches)
    hazards = Hazards(scenario)
    harmless = () if storm else _harmless(scenario)
    for number, component in enumerate(network.components[first:], first):
        if number in absent or number in harmless:
            continue
        data = component.failure
        chain = chain_of(component, network, hours)
        to_fail, clock = hazards.of(component)
        to_derate = data.time_to_derate(hours)
        if not (to_fail or chain or data.has_third_state or (storm and storm.curve_of(component))):
            continue
        failure = LifeLaws(to_fail, data.time_to_repair, data.time_to_switch) if to_fail else None
        # The third time is that of the full repair, which it needs if it runs past its deadline.
        derating = (
            LifeLaws(to_derate, data.time_to_repair_derated, data.time_to_repair) if to_derate else None
        )
        # All that switching does for a failed plant is to close a tie.
        switches = has_ties or bool(network.effects) or not isinstance(component.row, Plant)
        yield Life(number, component, failure, derating, chain, clock, switches)


def _harmless(scenario: Scenario) -> Container[int]:
    """The components that a table of effects leaves out, if they take up no crew either. A store counts by itself."""
    network = scenario.network
    if not network.effects or scenario.settings.crews:
        return ()
    listed = {network.find(effect.component) for effect in network.effects}
    first_store = len(network.components) - len(network.storage)
    return set(range(first_store)) - listed


def further_faults_of(scenario: Scenario, absent: Container[int] = ()) -> Iterator[FurtherFault]:
    """The laws of the temporary faults, and then of the common modes."""
    network = scenario.network
    hours = scenario.settings.hours_per_year
    for number, component in enumerate(network.components):
        per_year = component.units * component.failure.temporary_per_year
        if per_year and number not in absent:
            between = Duration("exponential", hours / per_year)
            laws = LifeLaws(between, Duration("fixed", 0.0), component.failure.time_to_switch)
            key = component.row.table, component.row.id, "temporary"
            yield FurtherFault(key, number, laws, is_common_mode=False)
    for number, mode in enumerate(network.common_modes):
        data = network.failure_data(mode)
        if to_fail := data.time_to_failure(hours):
            laws = LifeLaws(to_fail, data.time_to_repair, data.time_to_switch)
            yield FurtherFault((mode.table, mode.id, "common"), number, laws, is_common_mode=True)

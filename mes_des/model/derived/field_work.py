"""Which kinds of work in the field a scenario has."""

from functools import cached_property

from mes_des.model.network import Network


class FieldWork:
    """The kinds of work in the field that a scenario has.

    `doubtful_ties` are the numbers of the ties that may fail to close. Protection is doubtful if it may fail to trip.
    """

    def __init__(self, network: Network, *, by_crew: bool, patrols: bool, isolate_first: bool) -> None:
        self._network = network
        self.by_crew = by_crew
        self.patrols = patrols
        self.isolate_first = isolate_first
        branches = network.branches
        self.remote_carriers = {network.carrier(branch.start) for branch in branches if branch.remote}
        remote = (network.find(effect.component) for effect in network.effects if effect.until == "remote")
        self.remote_carriers.update(*(network.components[number].carriers for number in remote))
        self.doubtful_ties = [number for number, branch in enumerate(branches) if branch.close_success < 1]
        self.has_doubtful_protection = any(branch.protection_success < 1 for branch in branches)
        self.relights = any(load.relight_h and load.customers for load in network.loads)

    @property
    def feeds_back(self) -> bool:
        """Whether the positions of the switches have a say in what happens next, or in what the crews must do."""
        return self.by_crew or self.relights or self.has_temporary_faults

    @property
    def needs_dispatcher(self) -> bool:
        """Whether an outage is more than a time to switch and a time to repair."""
        may_misoperate = bool(self.doubtful_ties) or self.has_doubtful_protection
        return self.feeds_back or self.patrols or self.isolate_first or may_misoperate

    @cached_property
    def has_temporary_faults(self) -> bool:
        """Whether any component has faults that need no repair."""
        return any(component.failure.temporary_per_year for component in self._network.components)

    @cached_property
    def has_standby(self) -> bool:
        """Whether any plant stands by, and must be started."""
        return any(plant.is_standby for plant in (*self._network.sources, *self._network.converters))

    @cached_property
    def has_meters(self) -> bool:
        """Whether any load feels something other than what the network leaves it."""
        network = self._network
        rides = any(load.ride_through_h for load in network.loads)
        return rides or self.relights or any(store.serves for store in network.storage)

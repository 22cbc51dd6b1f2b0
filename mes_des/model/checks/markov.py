"""Faults in Markov models, and in the components that use them."""

from collections.abc import Iterator

from mes_des.model.errors import Problem, suggest
from mes_des.model.figures.failures import RATES, SUBSYSTEMS, THIRD_STATES, FailureData
from mes_des.model.libraries import nx
from mes_des.model.network import Network
from mes_des.model.tables import Converter, MarkovState
from mes_des.model.tables.rules import at_most_one


def markov_problems(network: Network) -> Iterator[Problem]:
    """The faults of the Markov models, and of their use."""
    models: dict[str, dict[str, MarkovState]] = {}
    for row in network.markov_states:
        if models.setdefault(row.id, {}).setdefault(row.state, row) is not row:
            yield row.fault(
                "state", f'the model "{row.id}" has a state "{row.state}" already. Rename one of them.'
            )
    for name, states in models.items():
        yield from _model_problems(network, name, states)
    for data in filter(FailureData.may_give, network.failures):
        yield from _use_problems(data, list(models.get(data.value("markov"), {}).values()))


def _model_problems(network: Network, name: str, states: dict[str, MarkovState]) -> Iterator[Problem]:
    graph = nx.DiGraph()
    first = next(iter(states.values()))
    sound = True
    graph.add_nodes_from(states)
    if first.share < 1 or first.without:
        yield first.fault(
            "share", "a model's first row is its sound state. Put the one with a share of 1 first."
        )
    for rate in (rate for rate in network.markov_rates if rate.id == name):
        yield from at_most_one(rate, "per_h", "per_year")
        if rate.per_h is None and rate.per_year is None:
            yield rate.fault("per_h", "this move has no rate. Give per_h or per_year.")
        if rate.start == rate.end or graph.has_edge(rate.start, rate.end):
            yield rate.fault("to", "this move leads nowhere new, or is listed already. Remove it.")
        for heading, state in (("from", rate.start), ("to", rate.end)):
            if state not in states:
                sound = False
                yield rate.fault(
                    heading, f'the model "{name}" has no state "{state}". {suggest(state, states)}'
                )
        graph.add_edge(rate.start, rate.end)
    cycle = nx.descendants(graph, first.state) & nx.ancestors(graph, first.state) | {first.state}
    for row in (row for state, row in states.items() if sound and state not in cycle):
        yield row.fault(
            "state",
            f'no moves lead from "{first.state}" to "{row.state}" and back. Add them to markov_rates.csv.',
        )


def _use_problems(data: FailureData, states: list[MarkovState]) -> Iterator[Problem]:
    row = data.row
    two_outputs = isinstance(data.row, Converter) and data.row.output2 is not None
    if data.value("markov"):
        if any(map(data.value, RATES)) or data.has_third_state or data.has_subsystems:
            yield data.giver("markov", *RATES, *THIRD_STATES, *SUBSYSTEMS).fault(
                "markov", "it has other failure rates too. Keep either those or the Markov model."
            )
        if any(0 < state.share < 1 for state in states) and not data.can_be_derated:
            yield row.fault(
                "markov", "the model has partial states, but this has no capacity. Give capacity_mw."
            )
        if any(state.without for state in states) and not two_outputs:
            yield row.fault("markov", "the model takes away one output, which needs a converter with two.")
    for part in ("output", "output2"):
        if (data.value(f"{part}_mttf_h") is None) != (data.value(f"{part}_repair_h") is None):
            yield data.giver(f"{part}_mttf_h", f"{part}_repair_h").fault(
                f"{part}_repair_h", f"{part}_mttf_h and {part}_repair_h go together. Give both, or neither."
            )
    if data.has_subsystems and not two_outputs:
        yield row.fault(
            "output_mttf_h", "subsystems are for a converter with two outputs. Empty these columns."
        )
    laws = {data.value(f"{stage}_distribution") or "exponential" for stage in ("failure", "repair")}
    if data.has_subsystems and (data.has_third_state or laws != {"exponential"}):
        yield data.giver(*SUBSYSTEMS, *THIRD_STATES, "failure_distribution", "repair_distribution").fault(
            "output_mttf_h", "subsystems need exponential times, with no derating or maintenance. Remove one."
        )
    if (
        isinstance(row, Converter)
        and row.heat_source
        and (data.has_subsystems or any(s.without for s in states))
    ):
        yield row.fault("heat_source", "a converter whose COP varies cannot lose one output. Empty it.")

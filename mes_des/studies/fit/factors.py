"""The factors of a calibration, as a variant's `scale`."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from mes_des.files.variants import label_of_node
from mes_des.model.edits.scaling import scaled
from mes_des.model.scenario import Scenario

# What is scaled to meet each index, in words and as columns.
FACTORS = {"saifi": "failure rates", "saidi": "times to repair and switch"}
COLUMNS = {"saifi": ("failures_per_year",), "saidi": ("repair_h", "repair_sd_h", "switch_h", "switch_sd_h")}


class Target(NamedTuple):
    """A reported index, of a region or else of the whole network."""

    region: str | None
    index: str  # type: ignore[assignment]
    reported: float


def scale_of(
    scenario: Scenario, targets: Sequence[Target], factors: Iterable[float], carrier: str | None
) -> dict[str, dict[str, float]]:
    """By region, by carrier or by table, with only the columns that some component there has."""
    network = scenario.network
    regions = {node.id: node.region for node in network.nodes}
    carriers = {node.id: node.carrier for node in network.nodes}
    scale: dict[str, dict[str, float]] = defaultdict(dict)
    for target, factor in zip(targets, factors, strict=True):
        for component in network.components:
            row = component.row
            if target.region and label_of_node(row, regions) != target.region:
                continue
            if carrier and label_of_node(row, carriers) != carrier:
                continue
            if not component.failures_per_year(scenario.settings.hours_per_year):
                continue
            name = f"carrier/{carrier}" if carrier else row.table
            if target.region:
                # No name stands for one carrier within a region.
                is_mixed = carrier and len(network.carriers) > 1
                name = f"{row.table}/{row.id}" if is_mixed else f"region/{target.region}"
            for column in COLUMNS[target.index]:
                if column not in scale[name] and scaled(row, {column: 1.0}, network):
                    scale[name][column] = float(factor)
    return {name: columns for name, columns in scale.items() if columns}

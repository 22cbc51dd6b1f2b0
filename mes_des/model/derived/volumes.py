"""Gas given in m³ or m³/h becomes MWh or MW as it is read."""

import math
from dataclasses import dataclass

from mes_des.model.columns import Row
from mes_des.model.derived.line_pack import MJ_PER_MWH
from mes_des.model.network import Network


@dataclass(frozen=True)
class Gas:
    """Turns volumes of gas into energy, by a network's heating value. `network` needs only its nodes and fluids."""

    network: Network

    def to_energy(self, kind: type[Row], cells: dict[str, str]) -> dict[str, str]:
        """Replace the volumes among a row's cells. Returns the faults, by heading."""
        faults = {}
        for twin, heading in kind.volumes().items():
            if twin in cells:
                text = cells.pop(twin)
                try:
                    cells[heading] = repr(self._energy(text, heading, cells))
                except ValueError as error:
                    faults[twin] = str(error)
                    cells.setdefault(heading, "0")
        return faults

    def _energy(self, text: str, heading: str, cells: dict[str, str]) -> float:
        node = self.network.node.get(cells.get("node") or cells.get("from") or "")
        heating_value = self.network.fluid("gas").heating_value_mj_m3
        if heading in cells:
            raise ValueError(f"{heading} is given too. Keep only one of them.")
        if node is not None and node.carrier != "gas":
            raise ValueError(f'it applies to gas, and "{node.id}" carries {node.carrier}. Use {heading}.')
        if heating_value is None:
            raise ValueError(
                'a volume needs a heating value. Give heating_value_mj_m3 for "gas" in fluids.csv.'
            )
        try:
            volume = float(text)
        except ValueError:
            volume = math.nan
        if not 0 <= volume < math.inf:
            raise ValueError(f'"{text}" is not a number of 0 or more. Give one, with no unit.')
        return volume * heating_value / MJ_PER_MWH

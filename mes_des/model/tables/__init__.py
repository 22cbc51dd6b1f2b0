"""The tables of a network. Each column is declared in this folder and nowhere else."""

from mes_des.model.columns import Row
from mes_des.model.tables.assets import Asset, FailureColumns, FailureModel
from mes_des.model.tables.demand import Load, Sector, Shape
from mes_des.model.tables.failure_modes import CommonMode, Effect, MarkovRate, MarkovState
from mes_des.model.tables.grid import Branch, Fluid, Node, TravelTime
from mes_des.model.tables.plant import VARIABLE_KINDS, Converter, Plant, Source, Store
from mes_des.model.tables.rooms import Rooms
from mes_des.model.tables.weather import Weather

__all__ = [
    "TABLES",
    "VARIABLE_KINDS",
    "Asset",
    "Branch",
    "CommonMode",
    "Converter",
    "Effect",
    "FailureColumns",
    "FailureModel",
    "Fluid",
    "Load",
    "MarkovRate",
    "MarkovState",
    "Node",
    "Plant",
    "Rooms",
    "Sector",
    "Shape",
    "Source",
    "Store",
    "TravelTime",
    "Weather",
]

TABLES: dict[str, type[Row]] = {
    row.table: row
    for row in (
        Node,
        Branch,
        Source,
        Load,
        Converter,
        Store,
        FailureModel,
        Fluid,
        Shape,
        Weather,
        Sector,
        TravelTime,
        Rooms,
        MarkovState,
        MarkovRate,
        CommonMode,
        Effect,
    )
}

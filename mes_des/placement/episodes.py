"""The history as flat tables, sorted so that the episodes that depend on the same stores lie together.

An *episode* is a set of periods that cannot be judged apart: they draw on the same stores, or share an interruption.
A *setting* is a case together with the stores that are broken in it. A *family* is all episodes with the same settings.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from mes_des.model.arrays import Arrays, Floats, Ints
from mes_des.model.libraries import csgraph, sparse
from mes_des.operation.supply.aims import objective_weights
from mes_des.operation.supply.reserves import SAME_MOMENT_H
from mes_des.placement.sites import Sites

# Keeps the blocks apart on one time axis.
BLOCK_SPAN_H = 2.0**19

Key = TypeVar("Key", bound=Hashable)


class EpisodeTables:
    """The columns of all periods, pieces and rows, each in the order of their families.

    By period:  setting, parent, depth below its first parent, gap_h, spare_mwh
    By piece:   period, start_h, end_h, offset_h of its block, short_mw, the share that is counted
    By row:     piece, load, share, mw, priced_mw, lasting, and ahead_mw: that of the loads which are relieved before it
    By setting: the most_mw and the most_mwh that any of its episodes goes short

    `period_ends`, `piece_ends` and `row_ends` say where each family stops.
    With `in_time`, periods that overlap in time are of one episode, as an index of whole carriers needs.
    """

    def __init__(
        self, sites: Sites, blocks: Sequence[Arrays], reach: Mapping[str, Arrays], *, in_time: bool
    ) -> None:
        history = _end_to_end(blocks)
        history["piece.offset_h"] = history["piece.block"] * BLOCK_SPAN_H
        history["piece.short_mw"] = np.bincount(
            history["row.piece"], history["row.mw"], len(history["piece.period"])
        )
        history["row.ahead_mw"] = _relieved_before(history, objective_weights(sites.scenario.network))
        rows = _by_load_and_time(history)

        self.settings, setting = _settings(history, reach)
        episode = _episodes(history, rows, in_time=in_time)
        self.families, family = _families(episode, setting)
        self._measure(history, setting, episode, len(sites.options))
        self._sort_by_family(history, setting, family, rows)

    def _measure(self, history: Arrays, setting: Ints, episode: Ints, options: int) -> None:
        """Find the largest shortfall of each setting, and how much of the history any store can reach."""
        period = history["piece.period"]
        short_mw = history["piece.short_mw"]
        short_mwh = short_mw * (history["piece.end_h"] - history["piece.start_h"])
        episode_mwh = np.bincount(episode[period], short_mwh)
        settings = len(self.settings)
        self.most_mw = np.zeros(settings)
        self.most_mwh = np.zeros(settings)
        np.maximum.at(self.most_mw, setting[period], short_mw)
        np.maximum.at(self.most_mwh, setting, episode_mwh[episode])

        helps = self.of_settings("gain", options) + self.of_settings("enabler", options) > 0
        # For each option, the energy not served that a store there could reach.
        self.reached_mwh = np.bincount(setting[period], short_mwh, settings) @ helps
        self.count = len(episode_mwh)
        # The number of episodes that any store could help.
        self.within_reach = len(np.unique(episode[helps.any(axis=1)[setting]]))

    def of_settings(self, name: str, options: int) -> np.ndarray:
        """One of the figures that `Reach` gives, as settings × options."""
        return np.array([setting[name] for setting in self.settings]).reshape(len(self.settings), options)

    def _sort_by_family(self, history: Arrays, setting: Ints, family: Ints, rows: Ints) -> None:
        """Set the columns. Within a family, `rows` keep their order."""
        period = history["piece.period"]
        piece = history["row.piece"]
        parent = history["period.parent"]
        family_of_piece = family[period]
        family_of_row = family_of_piece[piece]
        self.period_ends = np.cumsum(np.bincount(family, minlength=len(self.families)))
        self.piece_ends = np.cumsum(np.bincount(family_of_piece, minlength=len(self.families)))
        self.row_ends = np.cumsum(np.bincount(family_of_row, minlength=len(self.families)))

        periods = np.argsort(family, kind="stable")
        # The extra entry keeps a parent of -1 as it is.
        new_period = np.append(np.argsort(periods), -1)
        self.setting = setting[periods]
        self.gap_h = history["period.gap_h"][periods]
        self.spare_mwh = history["period.spare_mwh"][periods]
        self.parent = new_period[parent[periods]]
        self.depth = _depths(parent)[periods]

        pieces = np.argsort(family_of_piece, kind="stable")
        new_piece = np.argsort(pieces)
        self.period = new_period[period[pieces]]
        self.short_mw = history["piece.short_mw"][pieces]
        self.start_h = history["piece.start_h"][pieces]
        self.end_h = history["piece.end_h"][pieces]
        self.offset_h = history["piece.offset_h"][pieces]
        self.counted = history["piece.counted"][pieces]

        rows = rows[np.argsort(family_of_row[rows], kind="stable")]
        self.piece = new_piece[piece[rows]]
        self.load = history["row.load"][rows]
        self.share = history["row.share"][rows]
        self.mw = history["row.mw"][rows]
        self.ahead_mw = history["row.ahead_mw"][rows]
        self.lasting = history["row.lasting"][rows]
        self.priced_mw = history["row.priced_mwh"][rows] / (self.end_h - self.start_h)[self.piece]


def _relieved_before(history: Arrays, worth: Floats) -> Floats:
    """For each row, the MW of the loads in its piece that the curtailment model would serve before it."""
    piece = history["row.piece"]
    mw = history["row.mw"]
    by_worth = np.lexsort((-worth[history["row.load"]], piece))
    ahead_mw = np.empty(len(mw))
    ahead_mw[by_worth] = before_within(mw[by_worth], piece[by_worth])
    return ahead_mw


def _by_load_and_time(history: Arrays) -> Ints:
    start_h = history["piece.offset_h"] + history["piece.start_h"]
    return np.lexsort((start_h[history["row.piece"]], history["row.load"]))


def _settings(history: Arrays, reach: Mapping[str, Arrays]) -> tuple[list[Arrays], Ints]:
    """The reach of the stores in each setting, and the setting of each period."""
    cases = history["period.case"].tolist()
    broken = defaultdict[int, list[int]](list)
    for period, option in history["broken"].tolist():
        of_case = reach[cases[period]]
        if of_case["gain"][option] or of_case["enabler"][option]:
            broken[period].append(option)
    distinct, numbers = _numbered(
        [(case, tuple(broken.get(period, ()))) for period, case in enumerate(cases)]
    )
    settings = []
    for case, options in distinct:
        setting = {name: values.copy() for name, values in reach[case].items()}
        setting["gain"][list(options)] = 0
        setting["enabler"][list(options)] = False
        settings.append(setting)
    return settings, numbers


def _episodes(history: Arrays, rows: Ints, *, in_time: bool) -> Ints:
    """The episode of each period. `rows` are in order of load and time."""
    period = history["piece.period"]
    parent = history["period.parent"]
    earlier, later = _same_interruption(history, rows)
    links = [(period[earlier], period[later]), (np.flatnonzero(parent >= 0), parent[parent >= 0])]
    if in_time:
        earlier, later = _overlapping(history)
        links.append((period[earlier], period[later]))
    return _linked(len(parent), links)


def _same_interruption(history: Arrays, rows: Ints) -> tuple[Ints, Ints]:
    """The pairs of pieces in which a load goes short with no break between them."""
    load = history["row.load"][rows]
    piece = history["row.piece"][rows]
    earlier = piece[:-1]
    later = piece[1:]
    block = history["piece.block"]
    goes_on = (load[:-1] == load[1:]) & (block[earlier] == block[later])
    goes_on &= history["piece.start_h"][later] <= history["piece.end_h"][earlier] + SAME_MOMENT_H
    return earlier[goes_on], later[goes_on]


def _overlapping(history: Arrays) -> tuple[Ints, Ints]:
    """Pairs of pieces that follow one another, where the second starts before all earlier ones have ended."""
    start_h = history["piece.offset_h"] + history["piece.start_h"]
    end_h = history["piece.offset_h"] + history["piece.end_h"]
    order = np.argsort(start_h)
    covered_h = np.maximum.accumulate(end_h[order])
    overlaps = start_h[order[1:]] <= covered_h[:-1]
    return order[:-1][overlaps], order[1:][overlaps]


def _families(episode: Ints, setting: Ints) -> tuple[list[tuple[int, ...]], Ints]:
    """The settings of each family, and the family of each period."""
    settings = defaultdict[int, set[int]](set)
    for its_episode, its_setting in zip(episode.tolist(), setting.tolist(), strict=True):
        settings[its_episode].add(its_setting)
    families, family_of_episode = _numbered(
        [tuple(sorted(settings[number])) for number in range(len(settings))]
    )
    return families, family_of_episode[episode]


def _numbered(keys: Sequence[Key]) -> tuple[list[Key], Ints]:
    """The distinct keys in the order in which they first come, and the number of each key among them."""
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    return list(numbers), np.array([numbers[key] for key in keys], dtype=np.intp)


def before_within(amounts: Floats, runs: Ints) -> Floats:
    """For each amount, the sum of the earlier ones in the same run of equal numbers."""
    before = np.cumsum(amounts) - amounts
    firsts = np.flatnonzero(np.diff(runs, prepend=-1))
    return before - np.repeat(before[firsts], np.diff(firsts, append=len(runs)))


def _end_to_end(blocks: Sequence[Arrays]) -> Arrays:
    """Join the tables of all blocks, with their periods and pieces numbered through."""
    parts = defaultdict[str, list[np.ndarray]](list)
    periods = 0
    pieces = 0
    for number, block in enumerate(blocks):
        parent = block["period.parent"]
        moved = {
            "period.parent": np.where(parent >= 0, parent + periods, -1),
            "broken": block["broken"] + [periods, 0],
            "piece.period": block["piece.period"] + periods,
            "piece.block": np.full(len(block["piece.period"]), number),
            "row.piece": block["row.piece"] + pieces,
        }
        for name, array in (block | moved).items():
            parts[name].append(array)
        periods += len(parent)
        pieces += len(block["piece.period"])
    return {name: np.concatenate(arrays) for name, arrays in parts.items() if arrays[0].ndim}


def _linked(count: int, links: list[tuple[Ints, Ints]]) -> Ints:
    """Number the groups into which some pairs join `count` things."""
    one, other = (np.concatenate(side) for side in zip(*links, strict=True))
    graph = sparse.csr_matrix((np.ones(len(one)), (one, other)), shape=(count, count))
    _, groups = csgraph.connected_components(graph, directed=False)
    return groups.astype(np.intp)


def _depths(parent: Ints) -> Ints:
    """For each period, how many parents are above it."""
    depth = np.zeros(len(parent), dtype=np.intp)
    above = parent
    while (above >= 0).any():
        depth = depth + (above >= 0)
        above = np.where(above >= 0, parent[above], -1)
    return depth

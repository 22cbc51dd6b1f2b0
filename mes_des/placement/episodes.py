"""The history as flat tables, sorted so that the episodes that depend on the same stores lie together.

An *episode* is a set of stretches that cannot be judged apart: they draw on the same stores, or share an interruption.
A *setting* is a case together with the stores that are broken in it. A *family* is all episodes with the same settings.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from mes_des.model.arrays import Floats, Ints
from mes_des.model.libraries import csgraph, sparse
from mes_des.operation.supply.aims import load_weights
from mes_des.operation.supply.reserves import SAME_MOMENT_H
from mes_des.placement.history import Arrays
from mes_des.placement.sites import Sites

# Keeps the blocks apart on one time axis.
BLOCK_SPAN_H = 2.0**19


class Episodes:
    """Stretches, pieces and rows are each in the order of their families, and `ends` says where each family stops.

    With `in_time`, stretches that overlap in time are of one episode, as an index of whole carriers needs.
    """

    def __init__(
        self, sites: Sites, blocks: Sequence[Arrays], reach: Mapping[str, Arrays], *, in_time: bool
    ) -> None:
        whole = _end_to_end(blocks)
        network = sites.scenario.network
        options = len(sites.options)
        stretch = whole["piece.stretch"]
        piece = whole["row.piece"]
        load = whole["row.load"]
        start_h = whole["piece.start_h"]
        end_h = whole["piece.end_h"]
        mw = whole["row.mw"]
        offset_h = whole["piece.block"] * BLOCK_SPAN_H
        parent = whole["stretch.parent"]
        setting = self._settings(whole, reach)

        # Relief goes first to the loads that the curtailment model would serve first.
        by_worth = np.lexsort((-load_weights(network)[load], piece))
        ahead_mw = np.empty(len(mw))
        ahead_mw[by_worth] = before_within(mw[by_worth], piece[by_worth])

        rows = np.lexsort(((offset_h + start_h)[piece], load))
        one = piece[rows[:-1]]
        other = piece[rows[1:]]
        goes_on = (load[rows[:-1]] == load[rows[1:]]) & (offset_h[one] == offset_h[other])
        goes_on &= start_h[other] <= end_h[one] + SAME_MOMENT_H
        links = [
            (stretch[one[goes_on]], stretch[other[goes_on]]),
            (np.flatnonzero(parent >= 0), parent[parent >= 0]),
        ]
        if in_time:
            order = np.argsort(offset_h + start_h)
            overlaps = (offset_h + start_h)[order[1:]] <= np.maximum.accumulate((offset_h + end_h)[order])[
                :-1
            ]
            links.append((stretch[order[:-1][overlaps]], stretch[order[1:][overlaps]]))
        episode = _linked(len(parent), links)
        family = self._families(episode, setting)

        short_mw = np.bincount(piece, mw, len(stretch))
        episode_mwh = np.bincount(episode[stretch], short_mw * (end_h - start_h))
        self.most_mw, self.most_mwh = np.zeros((2, len(self.settings)))
        np.maximum.at(self.most_mw, setting[stretch], short_mw)
        np.maximum.at(self.most_mwh, setting, episode_mwh[episode])
        gains = np.array([one["gain"] for one in self.settings]).reshape(len(self.settings), options)
        gains = gains + np.array([one["enabler"] for one in self.settings]).reshape(gains.shape)
        helped = gains.sum(axis=1) > 0
        # For each option, the energy not served that a store there could reach.
        self.reached_mwh = np.bincount(setting[stretch], short_mw * (end_h - start_h), len(gains)) @ (
            gains > 0
        )
        self.count = len(episode_mwh)
        self.kept = len(np.unique(episode[helped[setting]]))

        stretches = np.argsort(family, kind="stable")
        pieces = np.argsort(family[stretch], kind="stable")
        rows = rows[np.argsort(family[stretch[piece[rows]]], kind="stable")]
        new_stretch = np.append(np.argsort(stretches), -1)
        new_piece = np.argsort(pieces)
        self.setting = setting[stretches]
        self.gap_h = whole["stretch.gap_h"][stretches]
        self.spare_mwh = whole["stretch.spare_mwh"][stretches]
        self.parent = new_stretch[parent[stretches]]
        self.depth = _depths(parent)[stretches]
        self.stretch = new_stretch[stretch[pieces]]
        self.short_mw = short_mw[pieces]
        self.start_h = start_h[pieces]
        self.end_h = end_h[pieces]
        self.offset_h = offset_h[pieces]
        self.counted = whole["piece.counted"][pieces]
        self.piece = new_piece[piece[rows]]
        self.load = load[rows]
        self.share = whole["row.share"][rows]
        self.mw = mw[rows]
        self.ahead_mw = ahead_mw[rows]
        self.lasting = whole["row.lasting"][rows]
        self.priced_mw = (whole["row.priced_mwh"] / (end_h - start_h)[piece])[rows]
        members = (family, family[stretch], family[stretch[piece]])
        self.ends = [np.cumsum(np.bincount(part, minlength=len(self.families))) for part in members]

    def _settings(self, whole: Arrays, reach: Mapping[str, Arrays]) -> Ints:
        """Fills `settings` with the reach of each, and returns that of each stretch."""
        names = whole["stretch.case"].tolist()
        down = defaultdict[int, list[int]](list)
        for stretch, option in whole["down"].tolist():
            if reach[names[stretch]]["gain"][option] or reach[names[stretch]]["enabler"][option]:
                down[stretch].append(option)
        keys = [(name, tuple(down.get(stretch, ()))) for stretch, name in enumerate(names)]
        numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
        self.settings = [{part: values.copy() for part, values in reach[name].items()} for name, _ in numbers]
        for one, (_, broken) in zip(self.settings, numbers, strict=True):
            one["gain"][list(broken)] = one["enabler"][list(broken)] = 0
        return np.array([numbers[key] for key in keys], dtype=np.intp)

    def _families(self, episode: Ints, setting: Ints) -> Ints:
        """Fills `families` with the settings of each, and returns that of each stretch."""
        found = defaultdict[int, set[int]](set)
        for number, one in zip(episode.tolist(), setting.tolist(), strict=True):
            found[number].add(one)
        keys = [tuple(sorted(found[number])) for number in range(len(found))]
        numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
        self.families = list(numbers)
        return np.array([numbers[key] for key in keys], dtype=np.intp)[episode]


def before_within(amounts: Floats, runs: Ints) -> Floats:
    """The sum of the earlier amounts in the same run of equal numbers."""
    before = np.cumsum(amounts) - amounts
    firsts = np.flatnonzero(np.diff(runs, prepend=-1))
    return before - np.repeat(before[firsts], np.diff(firsts, append=len(runs)))


def _end_to_end(blocks: Sequence[Arrays]) -> Arrays:
    parts = defaultdict[str, list[np.ndarray]](list)
    stretches = 0
    pieces = 0
    for number, block in enumerate(blocks):
        parent = block["stretch.parent"]
        moved = {
            "stretch.parent": np.where(parent >= 0, parent + stretches, -1),
            "down": block["down"] + [stretches, 0],
            "piece.stretch": block["piece.stretch"] + stretches,
            "piece.block": np.full(len(block["piece.stretch"]), number),
            "row.piece": block["row.piece"] + pieces,
        }
        for name, array in (block | moved).items():
            parts[name].append(array)
        stretches = stretches + len(parent)
        pieces = pieces + len(block["piece.stretch"])
    return {name: np.concatenate(arrays) for name, arrays in parts.items() if arrays[0].ndim}


def _linked(count: int, links: list[tuple[Ints, Ints]]) -> Ints:
    one, other = (np.concatenate(side) for side in zip(*links, strict=True))
    graph = sparse.csr_matrix((np.ones(len(one)), (one, other)), shape=(count, count))
    return csgraph.connected_components(graph, directed=False)[1].astype(np.intp)


def _depths(parent: Ints) -> Ints:
    depth = np.zeros(len(parent), dtype=np.intp)
    above = parent
    while (above >= 0).any():
        depth = depth + (above >= 0)
        above = np.where(above >= 0, parent[above], -1)
    return depth

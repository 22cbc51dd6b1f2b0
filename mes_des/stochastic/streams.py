"""Independent random streams, each named by what it belongs to."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from mes_des.model.arrays import Floats

Key = tuple[str | int, ...]
Words = NDArray[np.uint32]

# These are NumPy's, which promises never to change what PCG64 draws from a seed.
HASH_IN = (0x43B0D7E5, 0x931E8875)
HASH_OUT = (0x8B51F9DD, 0x58F38DED)
MIX_LEFT = np.uint32(0xCA01F9DD)
MIX_RIGHT = np.uint32(0x4973F715)
MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645


def stream(seed: int, *key: str | int) -> np.random.Generator:
    """The same seed and key always give the same draws, whatever else is drawn."""
    digest = _digest(json.dumps([seed, *key]))
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest, "little")))


class Streams:
    """Many streams, by the ends of their keys. Their first draws cost far less in bulk than a generator each."""

    def __init__(self, endings: Iterable[Key]) -> None:
        self._endings = [json.dumps(ending).removeprefix("[") for ending in endings]

    def first(self, count: int, seed: int, *key: str | int) -> Floats:
        """A column for each ending, with what `stream(seed, *key, *ending).random(count)` gives."""
        beginning = json.dumps([seed, *key]).removesuffix("]") + ", "
        digests = b"".join([_digest(beginning + ending) for ending in self._endings])
        start, step = _seeded(np.frombuffer(digests, "<u4").reshape(-1, 4).T)
        state = (start + step) * MULTIPLIER + step
        draws = []
        for _ in range(count):
            state = (state * MULTIPLIER + step) & (2**128 - 1)
            high = (state >> 64).astype(np.uint64)
            low = (state & (2**64 - 1)).astype(np.uint64)
            folded = high ^ low
            turn = high >> 58
            bits = (folded >> turn) | (folded << ((64 - turn) & 63))
            draws.append((bits >> 11) / 2**53)
        return np.array(draws)


def _digest(name: str) -> bytes:
    return hashlib.blake2b(name.encode(), digest_size=16).digest()


def _seeded(entropy: Words) -> tuple[np.ndarray, np.ndarray]:
    """NumPy's `SeedSequence`, for each column of four words. Gives PCG64's start and step, as Python's integers."""
    factors = _factors(*HASH_IN)
    pool = [_hashed(word, factors) for word in entropy]
    for source, target in permutations(range(4), 2):
        mixed = MIX_LEFT * pool[target] - MIX_RIGHT * _hashed(pool[source], factors)
        pool[target] = mixed ^ (mixed >> 16)
    factors = _factors(*HASH_OUT)
    words = np.array([_hashed(word, factors) for word in pool * 2], dtype=np.uint64)
    halves = (words[0::2] | (words[1::2] << 32)).astype(object)
    start, sequence = (halves[0::2] << 64) | halves[1::2]
    return start, 2 * sequence + 1


def _factors(factor: int, growth: int) -> Iterator[tuple[np.uint32, np.uint32]]:
    while True:
        following = factor * growth % 2**32
        yield np.uint32(factor), np.uint32(following)
        factor = following


def _hashed(words: Words, factors: Iterator[tuple[np.uint32, np.uint32]]) -> Words:
    mask, factor = next(factors)
    product = (words ^ mask) * factor
    return product ^ (product >> 16)

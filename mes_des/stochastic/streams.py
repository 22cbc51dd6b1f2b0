"""Independent random streams, each named by what it belongs to.

Every stream is NumPy's own. `Streams.first` repeats NumPy's SeedSequence and PCG64 for whole arrays, since NumPy
seeds only one generator at a time, which costs several times as much for each. A storm asks for three numbers from
every unit in every draw: with a generator for each, one on 10,000 nodes takes 1.6 times as long. A test holds both
ways to the same numbers.
"""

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
    """The generator that belongs to a key.

    The same seed and key always give the same draws, whatever else is drawn.
    """
    digest = _digest(json.dumps([seed, *key]))
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest, "little")))


class Streams:
    """Many streams, by the ends of their keys. Their first draws cost far less in bulk than a generator each."""

    def __init__(self, endings: Iterable[Key]) -> None:
        self._endings = [json.dumps(ending).removeprefix("[") for ending in endings]

    def first(self, count: int, seed: int, *key: str | int) -> Floats:
        """The first draws of every stream: a column for each ending, as `stream(seed, *key, *ending).random(count)`."""
        beginning = json.dumps([seed, *key]).removesuffix("]") + ", "
        digests = b"".join([_digest(beginning + ending) for ending in self._endings])
        start, step = _seeded(np.frombuffer(digests, "<u4").reshape(-1, 4).T)
        state = (start + step) * MULTIPLIER + step
        draws = []
        for _ in range(count):
            state = (state * MULTIPLIER + step) & (2**128 - 1)
            draws.append(_uniform(state))
        return np.array(draws)


def _uniform(state: np.ndarray) -> Floats:
    """PCG64's output for each state of 128 bits, as a number from 0 to 1."""
    high = (state >> 64).astype(np.uint64)
    low = (state & (2**64 - 1)).astype(np.uint64)
    folded = high ^ low
    rotation = high >> 58
    bits = (folded >> rotation) | (folded << ((64 - rotation) & 63))
    return (bits >> 11) / 2**53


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
    """The pairs of constants with which SeedSequence hashes one word after another."""
    while True:
        following = factor * growth % 2**32
        yield np.uint32(factor), np.uint32(following)
        factor = following


def _hashed(words: Words, factors: Iterator[tuple[np.uint32, np.uint32]]) -> Words:
    """SeedSequence's hash of a word, with the next pair of constants."""
    mask, factor = next(factors)
    product = (words ^ mask) * factor
    return product ^ (product >> 16)

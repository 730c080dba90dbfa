"""Relations between the words that every state obeys. Data that break one have a systematic error."""

import math
from collections.abc import Iterator

import numpy as np

from qkred.protocols.permutation.analysis.values import WordData

FALSE_ALARM = 1e-6
"""The chance that sound data are called impossible."""


def broken_relations(data: WordData, dims: tuple[int, int]) -> list[str]:
    """The relations that no values within the words' error limits can meet."""
    if not data.words:
        return []
    limits = data.interval(FALSE_ALARM / (2 * len(data.words)))
    low, high = (dict(zip(data.words, np.clip(limit, 0, None).tolist(), strict=True)) for limit in limits)
    broken = [
        f"|Tr {word}| ≤ 1" for word, *ends in zip(data.words, *limits, strict=True) if ends[0] > 1 or ends[1] < -1
    ]
    # These words are traces of products of two positive operators.
    positive = [(word, top) for word, top in zip(data.words, limits[1], strict=True) if "AR" not in word]
    broken += [f"Tr {word} ≥ 0" for word, top in positive if top < 0]
    return broken + [name for name, smaller, larger in _relations(low, high, dims) if smaller > larger + 1e-12]


def _relations(
    low: dict[str, float], high: dict[str, float], dims: tuple[int, int]
) -> Iterator[tuple[str, float, float]]:
    """Each relation, with the least value of its smaller side and the greatest value of its larger side."""
    d_a, d_b = dims
    for letter, name, size in (("R", "p", d_a * d_b), ("A", "a", d_a)):
        least, most = ({1: 1.0} | {len(w): v for w, v in side.items() if set(w) == {letter}} for side in (low, high))
        for n in sorted(least.keys() - {1}):
            yield f"{name}{n} ≥ 1/{size ** (n - 1)}", float(size) ** (1 - n), most[n]
            if n + 1 in least:
                yield f"{name}{n + 1} ≤ {name}{n}^({n + 1}/{n})", least[n + 1], most[n] ** ((n + 1) / n)
            if n + 1 in least and n - 1 in least:
                product = f"{name}{n + 1}" if n == 2 else f"{name}{n - 1} {name}{n + 1}"
                yield f"{name}{n}² ≤ {product}", least[n] ** 2, most[n - 1] * most[n + 1]
    if low.keys() >= {"AA", "RR"}:
        yield f"p2 ≤ {min(dims)} a2", low["RR"], min(dims) * high["AA"]
        yield f"a2 ≤ {d_b} p2", low["AA"], d_b * high["RR"]
    if low.keys() >= {"AA", "AAA", "RRA", "RRR"}:
        yield f"p3 ≤ {min(dims)} t2", low["RRR"], min(dims) * high["RRA"]
        yield "t2² ≤ a3 p3", low["RRA"], math.sqrt(high["AAA"] * high["RRR"])
        yield f"a3 ≤ {d_b} t2", low["AAA"], d_b * high["RRA"]

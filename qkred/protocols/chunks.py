"""Cut the work of a run into chunks, and the chunks into rounds."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from qkred.backends.base import Backend
from qkred.circuits.cliffords import ensemble_blocks, sample_settings
from qkred.protocols.permutation.circuits.listing import PermutationTests
from qkred.protocols.permutation.planning.shots import plan_permutation
from qkred.records.settings import Blocks, CliffordSettings
from qkred.runs.request import Request
from qkred.support.errors import InputError
from qkred.support.packing import json_bytes, pack_arrays
from qkred.support.progress import progress

_FIRST_ROUND = 128
_MAX_PERMUTATION_JOBS = 10_000
_DRAW = 16384

_Piece = tuple[dict[str, Any], CliffordSettings | PermutationTests]
"""A chunk's fields but its seed, and its work."""


def round_ends(budget: int) -> list[int]:
    """After how many settings a run that may stop early is analysed.

    >>> round_ends(1000)
    [128, 192, 256, 384, 512, 768, 1000]
    """
    ends = (_FIRST_ROUND * half << power >> 1 for power in range(budget.bit_length()) for half in (2, 3))
    return [*(end for end in ends if 1.1 * end < budget), budget]


def _spans(ends: Iterable[int], most: int) -> Iterator[tuple[int, int, int]]:
    """Round, start and stop of nearly equal chunks of at most `most` rows that break at each of `ends`."""
    start = 0
    for number, end in enumerate(ends):
        count = -((start - end) // most)
        edges = [start + (end - start) * step // count for step in range(count + 1)]
        yield from ((number, first, last) for first, last in pairwise(edges))
        start = end


def shadow_chunks(
    request: Request, backend: Backend, streams: list[np.random.Generator | None]
) -> tuple[list[_Piece], dict[str, bytes], dict[str, Blocks]]:
    """Draw the settings, and return their chunks in running order, their files and their blocks."""
    n_a, n_b, shots = len(backend.preparation.a), len(backend.preparation.b), request.shots
    assert shots
    parts = {"settings": (request.settings, n_b), "marginal": (request.marginal_settings, 0)}
    pieces: list[_Piece] = []
    files, all_blocks = {}, {}
    for (part, (count, others)), rng in zip(parts.items(), streams, strict=True):
        if not count:
            continue
        blocks = all_blocks[part] = ensemble_blocks(request.ensemble, n_a, others)
        drawn = []
        with progress("Drawing settings", count) as advance:
            for start in range(0, count, _DRAW):
                drawn.append(sample_settings(blocks, min(_DRAW, count - start), rng))
                if not start:  # a backend that cannot run these says so before the rest are drawn
                    most = backend.chunk_size(drawn[0], shots)
                advance(len(drawn[-1]))
        settings = CliffordSettings.concatenate(drawn)
        files[f"{part}.npz"] = pack_arrays(x=settings.x, z=settings.z, signs=settings.signs)
        ends = round_ends(count) if request.until is not None and part == "settings" else [count]
        for number, start, stop in _spans(ends, most):
            pieces.append(
                ({"part": part, "start": start, "stop": stop, "shots": shots, "round": number}, settings[start:stop])
            )
    return sorted(pieces, key=lambda piece: piece[0]["round"]), files, all_blocks


def permutation_chunks(request: Request, backend: Backend) -> tuple[list[_Piece], dict[str, bytes]]:
    """The chunks of the permutation tests, and the file that lists their circuits."""
    groups = plan_permutation(
        backend.preparation,
        request.options.order,
        shots=request.shots,
        total_shots=request.total_shots,
        noisy=backend.noisy,
    )
    pieces: list[_Piece] = []
    circuits: list[Any] = []
    for tests, total in groups:
        # A device limits the shots of one job. The record pools the counts of a circuit that runs in several.
        most = getattr(backend, "most_shots", total)
        if len(pieces) + len(tests) * (total // most) > _MAX_PERMUTATION_JOBS:
            raise InputError(f"These shots need over {_MAX_PERMUTATION_JOBS:,} jobs. Ask for fewer.")
        for _, first, last in _spans([total], most):
            for _, start, stop in _spans([len(tests)], backend.chunk_size(tests, last - first)):
                span = {"start": len(circuits) + start, "stop": len(circuits) + stop}
                pieces.append(({"part": "tests", **span, "shots": last - first}, tests[start:stop]))
        circuits += tests.to_json()["circuits"]
    return pieces, {"tests.json": json_bytes(groups[0][0].to_json() | {"circuits": circuits})}

"""The kernel's scores of witnesses, from the fast transforms of frames."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from qkred.frames.base import Frame, born_rule
from qkred.frames.dense import column_spans
from qkred.inference.jackknife import GroupSums
from qkred.inference.witness import LearnedWitness
from qkred.proof.arrays import Arrays
from qkred.proof.ceilings.witness import Witness, WitnessScores
from qkred.proof.claim import Claim
from qkred.protocols.shadows.snapshots.shadow import Shadow
from qkred.states.operators import Dims, from_real, to_real

BLOCK = 1 << 13
"""So many settings are read at a time, so that memory does not grow with the data."""

WitnessUse = tuple[Witness, tuple[float, float]]
"""A witness, and the `ends` of its reading."""


def read(
    shadow: Shadow, rows: range, uses: Iterable[WitnessUse], model: np.ndarray, groups: int
) -> dict[WitnessUse, WitnessScores]:
    """In one pass over these `rows`, which are averaged in at most so many `groups`."""
    sums = {use: GroupSums(len(rows), 6, groups) for use in uses}
    viewers = {witness: _viewer(shadow, witness) for witness, _ in sums}
    modelled, trace = born_rule(shadow.ensemble, shadow.settings, model), np.vdot(model, model).real
    for start in rows[::BLOCK]:
        for frame, frequencies, _ in shadow[start : min(start + BLOCK, rows.stop)].frequencies():
            natives = frequencies, modelled.view(frame)
            for use, own in sums.items():
                own.add(_table(frame, frame.invert(viewers[use[0]](frame)), natives, use, trace))
    return {use: WitnessScores(use[0], model, use[1], own.means, own.sizes) for use, own in sums.items()}


def witness_arguments(starts: Sequence[int], readings: Sequence[WitnessScores | None], groups: int) -> Arrays:
    """What a checker needs to repeat these readings. A stage that has none is not tested."""
    arguments = Arrays(starts=np.array(starts), groups=groups)
    for number, each in enumerate(readings):
        if each:
            form, observable = each.witness.form, each.witness.observable
            own: dict[str, Any] = {"vector": observable} if form == "reduction" else {"matrix": to_real(observable)}
            own |= {"form": form, "side": each.witness.side, "model": each.model, "ends": np.array(each.ends, float)}
            arguments |= {f"{number}/{name}": value for name, value in own.items()}
    return arguments


def shown_fields(readings: Sequence[WitnessScores]) -> dict[str, object]:
    """For the certificate's list of tests."""
    forms = dict.fromkeys(each.witness.form for each in reversed(readings))
    return {"side": readings[-1].witness.side, "forms": tuple(forms)}


def last_witness(claim: Claim, dims: Dims) -> LearnedWitness:
    """That of a claim's last tested stage."""
    stages = (claim.arguments.under(str(number)) for number in range(len(claim.arguments["starts"])))
    stage, k = [each for each in stages if each][-1], claim.last_k
    if stage["form"] == "reduction":
        return LearnedWitness(stage["vector"], dims, k, stage["side"])
    operator = k / min(dims) * np.eye(len(stage["matrix"])) - from_real(stage["matrix"])
    return LearnedWitness(np.linalg.eigh(operator)[1][:, 0], dims, k, stage["side"], stage["form"], operator)


def _viewer(shadow: Shadow, witness: Witness) -> Callable[[Frame], np.ndarray]:
    """From a frame of this shadow to F in native form."""
    if witness.observable.ndim == 1:
        return born_rule(shadow.ensemble, shadow.settings, witness.observable[:, None]).view
    table = shadow.algebra.encode(shadow.ensemble, witness.observable)
    return lambda frame: frame.gather(table)


def _table(
    frame: Frame, dual: np.ndarray, natives: tuple[np.ndarray, np.ndarray], use: WitnessUse, trace: float
) -> np.ndarray:
    """The rows of `WitnessScores.table` for one batch. `natives` are the frequencies, and a model of this `trace`."""
    (witness, ends), scores = use, frame.expand(dual)
    of_f = [frame.inner(dual, native) for native in natives]
    if witness.observable.ndim == 2:  # L is a multiple of the identity
        of_l, spans = np.outer([1, trace], np.full(dual.shape[1], witness.local[0, 0].real)), [column_spans(scores)]
    else:
        local = frame.local(dual, witness.side)
        of_l, local_scores = np.array([frame.inner(local, native) for native in natives]), frame.expand(local)
        spans = [column_spans(k * local_scores - scores) for k in dict.fromkeys(ends)]
    return np.array([of_l[0], of_f[0], of_l[1], of_f[1], spans[0], spans[-1]], dtype=float).T

"""What each setting of a shadow says of a witness."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from qkred.frames.base import Frame, born_rule
from qkred.frames.dense import column_spans
from qkred.protocols.shadows.snapshots.shadow import Shadow
from qkred.protocols.shadows.witness.probes import Probe, PureProbe
from qkred.states.bipartite import BipartiteState

BLOCK = 1 << 13
"""So many settings are read at a time, so that memory does not grow with the data."""


@dataclass(frozen=True, eq=False)
class Readings:
    """Of one observable, with an entry for each setting.

    Attributes:
        mean: Its mean in a model state.
        seen: The mean score of the setting's shots, which estimates the true mean.
        surprises: What the model expects of `seen` in that setting, less `mean`. Over settings it averages to 0.
        spans: At least the highest score of any outcome less the lowest. An error of ε in total variation moves the
            expectation of `seen` by at most ε times this.
    """

    mean: float
    seen: np.ndarray
    surprises: np.ndarray
    spans: np.ndarray

    def __getitem__(self, rows: slice) -> "Readings":
        return Readings(self.mean, self.seen[rows], self.surprises[rows], self.spans[rows])


def read(
    shadow: Shadow, rows: range, probes: Mapping[int, Probe], model: BipartiteState, joint_share: float = 1.0
) -> Iterator[dict[int, Readings]]:
    """The witness of each k, in one pass over these `rows`, `BLOCK` at a time.

    Of a term that depends on ρ_A alone, only `joint_share` is read.
    """
    served: dict[Probe, dict[int, float]] = {}
    for k, probe in sorted(probes.items()):
        share = joint_share if isinstance(probe, PureProbe) and probe.side == "A" else 1
        served.setdefault(probe, {})[k] = share * probe.limit(k)
    viewers = {probe: probe.viewer(shadow) for probe in served}
    modelled = born_rule(shadow.ensemble, shadow.settings, model.factor)
    for start in rows[::BLOCK]:
        parts = []
        for frame, frequencies, _ in shadow[start : min(start + BLOCK, rows.stop)].frequencies():
            natives = frequencies, modelled.view(frame)
            parts.append(
                [
                    _read_batch(frame, viewers[probe](frame), natives, probe, [*limits.values()], model)
                    for probe, limits in served.items()
                ]
            )
        yield _for_each_k(np.concatenate(parts, axis=2, dtype=float), served, model)


def _for_each_k(rows: np.ndarray, served: dict[Probe, dict[int, float]], model: BipartiteState) -> dict[int, Readings]:
    found = {}
    for row, (probe, limits) in zip(rows, served.items(), strict=True):
        means, white = probe.means(model), model.noise * probe.white_means()
        first, last = min(limits.values()), max(limits.values())
        for k, limit in limits.items():
            surprises = limit * (row[1] + (white[0] - means[0])) - row[3] - (white[1] - means[1])
            # The span is convex in the limit, so the chord between the two ends lies above it.
            spans = row[4] + (row[5] - row[4]) * ((limit - first) / (last - first) if last > first else 0)
            found[k] = Readings(limit * means[0] - means[1], limit * row[0] - row[2], surprises, spans)
    return found


def read_marginal(shadow: Shadow, operator: np.ndarray, model: np.ndarray) -> Iterator[Readings]:
    """An observable on A, from settings on A alone, batch by batch."""
    table, modelled = (shadow.algebra.encode(shadow.ensemble, matrix) for matrix in (operator, model))
    mean = float(np.vdot(operator, model).real)
    for frame, frequencies, _ in shadow.frequencies():
        dual = frame.invert(frame.gather(table))
        seen, expected = frame.inner(dual, frequencies), frame.inner(dual, frame.gather(modelled))
        yield Readings(mean, seen, expected - mean, column_spans(frame.expand(dual)))


def _read_batch(
    frame: Frame,
    view: np.ndarray,
    natives: tuple[np.ndarray, np.ndarray],
    probe: Probe,
    limits: list[float],
    model: BipartiteState,
) -> list[np.ndarray]:
    """The mean score of L and then F in each of `natives`, and the spans at the first and the last limit."""
    dual = frame.invert(view)
    of_f, scores = [frame.inner(dual, native) for native in natives], frame.expand(dual)
    if not isinstance(probe, PureProbe):
        spans, ones = column_spans(scores), np.ones(view.shape[1])
        return [ones, (1 - model.noise) * ones, *of_f, spans, spans]
    local = frame.local(dual, probe.side)
    local_scores = frame.expand(local)
    ends = [column_spans(limit * local_scores - scores) for limit in dict.fromkeys((limits[0], limits[-1]))]
    return [*(frame.inner(local, native) for native in natives), *of_f, ends[0], ends[-1]]

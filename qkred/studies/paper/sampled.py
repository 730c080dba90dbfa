"""The tables and figures that are detection ratios on random states."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any
from zlib import crc32

from qkred.studies.paper.published import HAAR_NOISE, RANKS, Key, compared, published_samples, published_value
from qkred.studies.paper.result import Cell, Layout, Place, Reproduction
from qkred.studies.sweep import Sweep, run_sweeps


@dataclass(frozen=True)
class SampledItem:
    """A table or figure as sweeps, each with the coordinates of its ensemble. `samples` is the default size."""

    title: str
    layout: Layout
    sweeps: tuple[tuple[Place, Sweep], ...]
    samples: int
    shown_orders: tuple[int, ...] | None = None


def _sweep(
    family: str, place: Place, criteria: tuple[str, ...], ks: Iterable[int], orders: Iterable[int] = (3,)
) -> tuple[Place, Sweep]:
    """The stream depends only on the ensemble, so studies that compare criteria see the same states."""
    ensemble = f"{family}:{','.join(f'{key}={value}' for key, value in place.items())}"
    return place, Sweep(ensemble, criteria, tuple(ks), tuple(orders), stream=crc32(ensemble.encode()))


def _table(title: str, criterion: str, ks: range, samples: int) -> SampledItem:
    sweeps = tuple(_sweep("induced", {"d": 16, "K": rank}, (criterion,), ks, [16]) for rank in RANKS)
    return SampledItem(f"{title} on induced states of rank K, d = 16", Layout("k", ("K",)), sweeps, samples)


def _haar(noise: float) -> SampledItem:
    sweeps = (_sweep("haar", {"d": d, "noise": noise}, _MOMENTS, range(1, min(d, 13)), (3, 5, 7, 9)) for d in (8, 16))
    title = f"Moment criteria on Haar-random states with white noise ε = {noise}"
    return SampledItem(title, Layout("k", ("criterion", "order"), "d"), tuple(sweeps), 2000)


_MOMENTS = ("hankel", "correlation_moments")
_RANK_6 = tuple(_sweep("dirichlet", {"d": d, "r": 6}, ("hankel",), range(1, 6), range(3, 17)) for d in (8, 16))

STUDIES = {
    "table-2": _table("The k-reduction criterion", "reduction", range(2, 10), 10_000),
    "table-3": _table("The correlation-matrix criterion", "correlation_matrix", range(5, 10), 2000),
    "table-5": _table("k-reduction moments of order 16", "hankel", range(2, 9), 4000),
    "table-6": _table("Correlation moments", "correlation_moments", range(4, 8), 4000),
    "figure-3": SampledItem(
        "k-reduction and correlation matrix on noisy Haar-random states, d = 8",
        Layout("k", ("criterion", "noise")),
        tuple(
            _sweep("haar", {"d": 8, "noise": noise}, ("reduction", "correlation_matrix"), range(1, 8))
            for noise in (0, 0.1, 0.5)
        ),
        10_000,
    ),
    "figure-5": SampledItem(
        "Pure states of Schmidt rank 6, by moment order", Layout("order", ("k",), "d"), _RANK_6, 5000
    ),
    "figure-6": SampledItem(
        "Pure states of Schmidt rank 6, by k", Layout("k", ("order",), "d"), _RANK_6, 5000, tuple(range(3, 16, 2))
    ),
    "figure-7": SampledItem(
        "Pure states of Schmidt rank 6 at k = 5, by local dimension",
        Layout("d", ("criterion", "order")),
        tuple(_sweep("dirichlet", {"d": d, "r": 6}, _MOMENTS, [5], (6, 7, 8)) for d in range(7, 23)),
        2000,
    ),
    **{name: _haar(noise) for name, noise in HAAR_NOISE.items()},
}


def run_study(name: str, samples: int | None, seed: int, figures: dict[Key, float], **execution: Any) -> Reproduction:
    """Compute one study and compare it with the published ratios."""
    study = STUDIES[name]
    samples = study.samples if samples is None else samples
    results = run_sweeps([sweep for _, sweep in study.sweeps], samples, seed, label=name, **execution)
    cells = []
    for (ensemble, _), ratios in zip(study.sweeps, results, strict=True):
        for ratio in ratios:
            if study.shown_orders is None or ratio.order in study.shown_orders:
                place = {"k": ratio.k, **ensemble, "criterion": ratio.criterion, "order": ratio.order}
                cell = Cell(place, ratio.value, ratio.stderr, *ratio.interval)
                cells.append(compared(cell, samples, published_value(name, place, figures), published_samples(name)))
    return Reproduction(name, study.title, study.layout, tuple(cells), samples, seed)

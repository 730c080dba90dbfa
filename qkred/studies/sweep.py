"""Detection ratios: the share of an ensemble's states for which a criterion shows Schmidt number > k."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from os import PathLike
from typing import Any

import numpy as np

from qkred.criteria.catalogue import STATE_CRITERIA
from qkred.criteria.hankel import MAX_EXACT_ORDER, least_detecting_orders
from qkred.criteria.reduction import reduction_bounds
from qkred.states.arrays import parse_dims, state_from_array
from qkred.states.bipartite import SIDES, BipartiteState
from qkred.states.named import named_sample
from qkred.studies.workers import run_tasks
from qkred.support.binomial import binomial_interval
from qkred.support.checks import one_of, whole_number
from qkred.support.errors import InputError

StateFamily = str | Callable[[np.random.Generator], Any]
"""A named ensemble, such as "induced:d=16,K=3", or a function from a generator to a BipartiteState or an array."""

MAX_SAMPLES = 10**7
CHUNK = 250
"""States in one task. Each chunk has its own random stream, so a larger sweep extends a smaller one."""
_BATCH_ENTRIES = 2**15
"""States are drawn and judged together until they hold this many numbers, which keeps a batch in the cache."""


@dataclass(frozen=True)
class DetectionRatio:
    """`detected` of `samples` states were shown to have Schmidt number > k. `order` is set only for "hankel"."""

    criterion: str
    order: int | None
    k: int
    detected: int
    samples: int

    @property
    def value(self) -> float:
        """The ratio."""
        return self.detected / self.samples

    @property
    def stderr(self) -> float:
        """Its binomial standard error."""
        return math.sqrt(self.value * (1 - self.value) / self.samples)

    @property
    def interval(self) -> tuple[float, float]:
        """Its 95% Clopper–Pearson interval, which has a width even at 0 and 1."""
        return binomial_interval(self.detected, self.samples)

    def to_dict(self) -> dict[str, Any]:
        """The fields, the ratio and its errors, as JSON values."""
        return asdict(self) | {"value": self.value, "stderr": self.stderr, "interval": list(self.interval)}


@dataclass(frozen=True)
class Sweep:
    """What to ask of one ensemble. Sweeps with different `stream`s get independent states from one seed."""

    ensemble: StateFamily
    criteria: tuple[str, ...]
    ks: tuple[int, ...]
    orders: tuple[int, ...] = (3,)
    side: str = "A"
    dims: tuple[int, int] | None = None
    stream: int = 0

    @property
    def rows(self) -> list[tuple[str, int | None]]:
        """Each criterion, with each order where it has one."""
        return [(name, order) for name in self.criteria for order in (self.orders if name == "hankel" else [None])]

    def draw(self, rng: np.random.Generator) -> BipartiteState:
        """One state, with the chosen side first."""
        state = named_sample(self.ensemble, rng) if isinstance(self.ensemble, str) else self.ensemble(rng)
        if not isinstance(state, BipartiteState):
            state = state_from_array(state, dims=self.dims)
        return state.seen_from(self.side)


def detection_ratios(
    ensemble: StateFamily,
    criteria: str | Iterable[str] = "reduction",
    *,
    ks: int | Iterable[int] | None = None,
    orders: int | Iterable[int] = 3,
    side: str = "A",
    dims: str | tuple[int, int] | None = None,
    samples: int = 1000,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | PathLike[str] | None = None,
) -> list[DetectionRatio]:
    """The fraction of random states in which a criterion shows Schmidt number > k, from `samples` states.

    The result has one `DetectionRatio` for each criterion, moment order and k. The criteria are computed exactly, with
    no measurement. Source: Yi, Li and Zhu, section V.

    Args:
        ensemble: A name such as "haar:d=8,noise=0.1", or a function that draws a state from the generator it is given.
        criteria: Names among the keys of `ExactReport.bounds`.
        ks: Default: every k below the smaller dimension.
        orders: The moment orders of "hankel".
        dims: (d_A, d_B), if the function returns arrays.
        seed: One seed gives the same ratios on any number of workers. A checkpoint needs one.
        workers, scheduler, checkpoint: As in `run_tasks`.

    >>> [ratio.value for ratio in detection_ratios("dirichlet:d=4,r=3", samples=20, seed=1)]  # k = 1, 2 and 3
    [1.0, 1.0, 0.0]
    """
    if not (isinstance(ensemble, str) or callable(ensemble)):
        raise InputError("The ensemble must be a name such as haar:d=4, or a function of a NumPy generator.")
    if seed is None and checkpoint is not None:
        raise InputError("A sweep can resume only the same states. Give a seed with the checkpoint.")
    sweep = Sweep(
        ensemble,
        criteria=_listed("criteria", criteria, lambda name: one_of("criterion", name, STATE_CRITERIA)),
        ks=(),
        orders=_listed("orders", orders, lambda order: whole_number("order", order, 3, MAX_EXACT_ORDER)),
        side=one_of("side", side, SIDES),
        dims=None if dims is None else parse_dims(dims),
    )
    every_k = range(1, min(sweep.draw(np.random.default_rng(0)).dims))
    sweep = replace(sweep, ks=_listed("ks", every_k if ks is None else ks, lambda k: whole_number("k", k, 1)))
    seed = int(np.random.default_rng().integers(2**63)) if seed is None else seed
    return run_sweeps([sweep], samples, seed, workers=workers, scheduler=scheduler, checkpoint=checkpoint)[0]


def _listed(name: str, given: Any, check: Callable[[Any], Any]) -> tuple[Any, ...]:
    items = tuple(map(check, given if isinstance(given, Iterable) and not isinstance(given, str) else [given]))
    if not items:
        raise InputError(f"{name} is empty; give at least one.")
    return items


@dataclass(frozen=True)
class StateBatch:
    """One task. `probe` holds a few numbers of a state, so that its hash changes with whatever the ensemble reads."""

    sweep: Sweep
    seed: int
    index: int
    size: int
    probe: tuple[str, ...] = ()


def run_sweeps(sweeps: Sequence[Sweep], samples: int, seed: int, **execution: Any) -> list[list[DetectionRatio]]:
    """The ratios of several sweeps, computed in one pool. `execution` goes to `run_tasks`."""
    samples, seed = whole_number("samples", samples, 1, MAX_SAMPLES), whole_number("seed", seed, 0)
    sizes = [min(CHUNK, samples - start) for start in range(0, samples, CHUNK)]
    chunks = []
    for sweep in sweeps:
        probe = _probe(sweep)
        chunks += [StateBatch(sweep, seed, index, size, probe) for index, size in enumerate(sizes)]
    counts = iter(run_tasks(count_detections, chunks, **{"label": "Sweep", **execution}))
    results = []
    for sweep in sweeps:
        totals = np.sum([next(counts) for _ in sizes], axis=0).tolist()
        results.append(
            [
                DetectionRatio(name, order, k, detected, samples)
                for (name, order), row in zip(sweep.rows, totals, strict=True)
                for k, detected in zip(sweep.ks, row, strict=True)
            ]
        )
    return results


def _probe(sweep: Sweep) -> tuple[str, ...]:
    rng = np.random.default_rng(0)
    states = [sweep.draw(rng) for _ in range(3)]
    return tuple(f"{each.dims} {each.purity():.8g} {np.linalg.norm(each.marginal()):.8g}" for each in states)


def count_detections(chunk: StateBatch) -> np.ndarray:
    """How many of the chunk's states are detected, by row of the sweep and by k."""
    sweep = chunk.sweep
    rng = np.random.default_rng(np.random.SeedSequence(chunk.seed, spawn_key=(sweep.stream, chunk.index)))
    counts = np.zeros((len(sweep.rows), len(sweep.ks)), int)
    batch: list[BipartiteState] = []
    for drawn in range(1, chunk.size + 1):
        batch.append(sweep.draw(rng))
        if drawn == chunk.size or len(batch) * batch[-1].factor.size >= _BATCH_ENTRIES:
            counts += np.concatenate([_detections(sweep, name, batch) for name in sweep.criteria])
            batch = []
    return counts


def _detections(sweep: Sweep, criterion: str, states: list[BipartiteState]) -> np.ndarray:
    if criterion == "hankel":
        # As floats, "no order detects" becomes NaN, which is below no order.
        least = np.array([least_detecting_orders(state, sweep.ks, "A", max(sweep.orders)) for state in states], float)
        return np.array([(least <= order).sum(0) for order in sweep.orders])
    bound = STATE_CRITERIA[criterion].from_a or STATE_CRITERIA[criterion].bound
    bounds = reduction_bounds(states) if criterion == "reduction" else list(map(bound, states))
    return np.greater.outer(bounds, sweep.ks).sum(0, keepdims=True)

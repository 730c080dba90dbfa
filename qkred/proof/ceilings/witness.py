"""Witnesses on shadows. Each is a pair of observables with Tr ρF ≤ k Tr ρL at Schmidt number k or less.

- "reduction": F is the projector on a vector Ψ, and L its marginal on one side (Yi, Li and Zhu, Theorem 3).
- "negativity": the partial transpose of ρ has trace norm at most k, so L is the operator norm of that of F.
- "correlation": the same, with the realignment of a matrix in the place of its partial transpose.

A setting scores its estimate of F − kL, less a *surprise*: how far a model state expects that setting to lie from the
mean of all settings. Its mean is 0 whatever the true state is.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Arrays, require
from ..claim import Claim
from ..counts import batches, group_edges, setting_count
from ..settings import score_range, scorer
from ..tests import ROUNDING, Bet, Scores, Student, Test, spoilt_to

ASSUMPTIONS = (
    "Each setting is drawn independently of the state and of the others: a uniformly random Clifford on each block of "
    "qubits, or a basis from a 2-design on each site.",
    "Each setting measures what the data say that it does.",
)
LARGEST_DIMENSION = 4096
"""A matrix of this size takes 256 MB, and a test needs several."""

FEWEST_NORMAL_SETTINGS = 30
"""No ensemble bears the normal approximation out on fewer. Those with rare, telling settings need more."""

_AXES = {"negativity": (0, 3, 2, 1), "correlation": (0, 2, 1, 3)}
_ENTRIES_AT_ONCE = 1 << 20


@dataclass(frozen=True, eq=False)
class Witness:
    """F is `observable`, a vector or a matrix. L is `local` on `side`, times the identity on the other."""

    form: str
    side: str
    dims: tuple[int, int]
    observable: np.ndarray
    local: np.ndarray

    @classmethod
    def of(cls, arguments: Arrays, dims: tuple[int, int]) -> "Witness":
        """Any vector, and any real matrix, gives a true witness."""
        form, side, size = arguments.read("form", str), arguments.read("side", str), dims[0] * dims[1]
        require(form in ("reduction", *_AXES) and side in ("A", "B"), "a witness is of no known form")
        if form == "reduction":
            vector = arguments.read("vector", complex, (size,))
            own = vector.reshape(dims) if side == "A" else vector.reshape(dims).T
            return cls(form, side, dims, vector, own @ own.conj().T)
        real = arguments.read("matrix", float, (size, size))
        matrix = (real + real.T + 1j * (real - real.T)) / 2
        moved = matrix.reshape(dims + dims).transpose(_AXES[form])
        norm = np.linalg.norm(moved.reshape(len(moved) * moved.shape[1], -1), 2)
        return cls(form, "A", dims, matrix, norm * np.eye(dims[0]))

    @cached_property
    def white(self) -> np.ndarray:
        """The means of L and F in white noise."""
        trace = np.vdot(self.observable, self.observable) if self.observable.ndim == 1 else np.trace(self.observable)
        return np.array([np.trace(self.local) / len(self.local), trace / len(self.observable)]).real

    def means(self, factor: np.ndarray) -> np.ndarray:
        """The means of L and F in `factor @ factor†`."""
        own = factor.reshape(*self.dims, -1).swapaxes(0, int(self.side == "B")).reshape(len(self.local), -1)
        image = self.observable @ factor if self.observable.ndim == 2 else self.observable.conj() @ factor
        whole = np.vdot(factor if self.observable.ndim == 2 else image, image)
        return np.array([np.vdot(own, self.local @ own), whole]).real

    def ranges(self, data: Arrays, a: list[int], b: list[int]) -> np.ndarray:
        """For L and for F, the least and the greatest score of a shot."""
        parts = (a if self.side == "A" else b, self.local), (a + b, self.observable)
        return data.once(("ranges", self), lambda: np.array([score_range(data, *part) for part in parts]))


@dataclass(frozen=True, eq=False)
class WitnessScores:
    """What some settings say of a witness.

    Attributes:
        model: The model state is `model @ model†`, and white noise for what its trace lacks.
        ends: The least and the greatest multiple of L that is asked for.
        table: A row for each group of consecutive settings, of these `sizes`. It has their mean scores of L and of F;
            the same as `model` expects them; and the mean spans of the scores of F − kL at the two `ends`.
    """

    witness: Witness
    model: np.ndarray
    ends: tuple[float, float]
    table: np.ndarray
    sizes: np.ndarray

    def scores(self, k: float, control: float = 1.0, weight: float = 1.0) -> Scores:
        """Of `weight` (F − kL), less the share `control` of the surprise."""
        (first, last), table = self.ends, self.table
        require(first <= k <= last, "a claim's k lies outside the ends of its witness")
        values = (table[:, :2] - control * (table[:, 2:4] - self._modelled)) @ [-k, 1]
        # The span is convex in k, so the chord between the two ends lies above it.
        spans = table[:, 4] + (table[:, 5] - table[:, 4]) * ((k - first) / (last - first) if last > first else 0)
        return Scores(weight * values, weight * spans, sizes=self.sizes)

    def limits(self, k: int, control: float, ranges: np.ndarray) -> tuple[float, float]:
        """The floor of `scores`, and the widest that their span can be."""
        low, high = ranges[1] - k * ranges[0, ::-1]
        noise = 1 - np.vdot(self.model, self.model).real
        require(noise > -1e-10, "a model's trace is above 1")
        return low - control * (high - (self._modelled + noise * self.witness.white) @ [-k, 1]) - 1e-9 * (
            high - low
        ), high - low

    @cached_property
    def _modelled(self) -> np.ndarray:
        return self.witness.means(self.model)


Reader = Callable[[Witness, np.ndarray], WitnessScores]


def test(claim: Claim, a: list[int], b: list[int]) -> Test:
    """A bet if the claim has `fractions`, and otherwise Student's test. A stage without a `form` is not tested."""
    data, arguments, k = claim.data, claim.arguments, claim.last_k
    dims, count = (_dimension(data, a), _dimension(data, b)), setting_count(data)
    require(
        a + b == list(range(len(data["dims"])))[-len(a + b) :], "the data do not end with the sites of A and then B"
    )
    groups = arguments.read("groups", int, (), 1)

    def reading(stage: Arrays, rows: range) -> WitnessScores:
        def make() -> WitnessScores:
            model, ends = stage.read("model", complex, (math.prod(dims), None)), stage.read("ends", float, (2,), 0)
            return read_plainly(data, a, b, Witness.of(stage, dims), model, tuple(ends), rows, groups)

        content = frozenset((name, np.shape(value), np.asarray(value).tobytes()) for name, value in stage.items())
        return data.once((tuple(a), tuple(b), rows, groups, content), make)

    readings = [reading(stage, rows) for stage, rows in claim.stages(count) if "form" in stage]
    if "fractions" in arguments:
        fractions, controls = (
            arguments.read(name, float, (len(readings),), 0, 1) for name in ("fractions", "controls")
        )
        ranges = [each.witness.ranges(data, a, b) for each in readings]
        return bet_test(readings, k, ranges, fractions, controls, bool(arguments.read("running", int)))

    def read_on_a(witness: Witness, model: np.ndarray) -> WitnessScores:
        alone = data.under("marginal")
        sites = list(range(len(alone.read("labels", int, (None,)))))[-len(a) :]
        require(np.array_equal(alone["labels"][sites], data["labels"][a]), "the settings on A alone are of other sites")
        require((count := setting_count(alone)) >= FEWEST_NORMAL_SETTINGS, "there are too few settings on A alone")
        return read_plainly(alone, sites, [], witness, model, (0, 0), range(count), groups)

    weights, share = (
        arguments.read("weights", float, (len(readings),), 0),
        arguments.read("joint_share", float, (), 0, 1),
    )
    return student_test(readings, k, weights, share, read_on_a)


def student_test(
    readings: Sequence[WitnessScores], k: int, weights: np.ndarray, joint_share: float, read_on_a: Reader
) -> Student:
    """Of the weighted mean of the stages. Of a term Ψ_A ⊗ I they give `joint_share`, and settings on A alone the rest.

    It allows for a source that gives white noise in settings so rare that none was tested.
    """
    weighted = [(each, weight / weights.sum()) for each, weight in zip(readings, weights, strict=True)]
    counts = [each.sizes.sum() for each in readings]
    enough = sum(counts) >= FEWEST_NORMAL_SETTINGS and 4 * min(counts) >= FEWEST_NORMAL_SETTINGS
    require(enough and np.all(weights > 0), "there are too few settings for an asymptotic test")
    shared = [joint_share < 1 and (each.witness.form, each.witness.side) == ("reduction", "A") for each in readings]
    parts = [
        each.scores(k * joint_share if on_a else k, 1, weight)
        for (each, weight), on_a in zip(weighted, shared, strict=True)
    ]
    if on_a := [pair for pair, on_a in zip(weighted, shared, strict=True) if on_a]:
        rest = -k * (1 - joint_share) * np.array([weight * each.witness.local for each, weight in on_a]).sum(axis=0)
        model = on_a[-1][0].model.reshape(len(rest), -1)
        parts.append(read_on_a(Witness("", "A", (len(rest), 1), rest, 0 * rest), model).scores(0))
    white = np.array([weight * each.witness.white for each, weight in weighted]).sum(axis=0)
    return Student(
        lambda _: ROUNDING * k * float(white[0]), parts, unspoilt=spoilt_to(white @ [-k, 1]), settings=sum(counts)
    )


def bet_test(
    readings: Sequence[WitnessScores],
    k: int,
    ranges: Sequence[np.ndarray],
    fractions: np.ndarray,
    controls: np.ndarray,
    running: bool,
) -> Bet:
    """Each stage has its witness's `ranges`, the fraction of the wealth that it stakes, and a share of the surprise."""
    stages = []
    for each, own, control in zip(readings, ranges, controls, strict=True):
        scores = each.scores(k, control)
        stages.append(Scores(scores.values, scores.spans, *each.limits(k, control, own)))
    whole = [each.scores(k) for each in readings]
    values, spans, sizes = (np.concatenate([getattr(x, name) for x in whole]) for name in ("values", "spans", "sizes"))
    sharper = Student(lambda _: 0.0, [Scores(values, spans, sizes=sizes)])
    return Bet(sharper.ceiling, stages, fractions[None], np.ones(1), running, sharper)


def read_plainly(
    data: Arrays,
    a: list[int],
    b: list[int],
    witness: Witness,
    model: np.ndarray,
    ends: tuple[float, float],
    rows: range,
    groups: int,
) -> WitnessScores:
    """Score every outcome of each of these settings, and average them in at most so many `groups`."""
    dims, size = data.read("dims", int, (None,), 1), _dimension(data, a + b)
    outcomes, table = math.prod(dims.tolist()), []
    require(outcomes <= 16 * LARGEST_DIMENSION and len(model) == size, "the data have too many outcomes")
    of_l, of_f = scorer(data, a if witness.side == "A" else b, witness.local), scorer(data, a + b, witness.observable)
    # Cliffords see a matrix as quickly as a vector, and other settings take D times as long.
    states = [model @ model.conj().T] if "x" in data else model.T
    chances = [scorer(data, a + b, state, inverse=False) for state in states]
    work = outcomes if "x" in data else max(outcomes, witness.observable.size, witness.local.size)
    for batch in batches(data, rows, max(1, _ENTRIES_AT_ONCE // work)):
        scores, seen = (of_l(batch.settings), of_f(batch.settings)), np.ravel_multi_index(batch.digits.T, dims)
        expected = sum(each(batch.settings) for each in chances) * (size / outcomes)
        columns = [batch.means(each[batch.rows, seen]) for each in scores]
        columns += [(each * expected).sum(axis=1) for each in scores]
        table.append(np.stack(columns + [np.ptp(scores[1] - k * scores[0], axis=1) for k in ends], axis=1))
    edges = group_edges(len(rows), groups)
    sizes = np.diff(edges)
    return WitnessScores(witness, model, ends, np.add.reduceat(np.vstack(table), edges[:-1]) / sizes[:, None], sizes)


def _dimension(data: Arrays, sites: list[int]) -> int:
    require((size := math.prod(data["dims"][sites].tolist())) <= LARGEST_DIMENSION, "the sites are too many")
    return size

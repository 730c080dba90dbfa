"""The entropy bound of one cut: its claim for the kernel, and what else its scores show."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from qkred.inference.bounds import bound_from_ebits
from qkred.inference.criterion import Criterion
from qkred.inference.stakes import REHEARSED_SETTINGS, stakes
from qkred.proof.arrays import Arrays
from qkred.proof.ceilings import entropy as reason
from qkred.proof.claim import HIGHEST, Claim
from qkred.proof.tests import Bet, Scores, Student
from qkred.proof.windows import score
from qkred.protocols.shadows.entropy.data.states import entropy
from qkred.protocols.shadows.entropy.details import WindowEstimate
from qkred.protocols.shadows.entropy.learning.chain import learn_chain
from qkred.protocols.shadows.entropy.stages import LOG_WEALTH, LocalShadows
from qkred.states.cut import Cut

ENTROPY: Criterion[Any] = Criterion(
    "entropy",
    "entropy bound",
    procedure="a lower bound on the coherent information, a sum of observables on small windows of qubits that were "
    "learned on one part of the data and evaluated on another",
    weight=0,  # it takes nothing from the dense tests of a small cut; certificate.py gives it its share
    finite_sample=True,
)

_EQUAL_STARTS = 5
"""The stages up to 7,776 settings get equal parts of the wealth. All later ones share one more."""

_FEWEST_DESCRIBED = 30  # settings, from which a stage's mean and its error are worth showing


class EntropyBound:
    """Each stage's chain of windows on a cut, and their scores.

    Attributes:
        last: The number of the latest stage that has tested enough settings to be described.
    """

    def __init__(self, shadows: LocalShadows, cut: Cut) -> None:
        self.shadows, self.stages, sides = shadows, shadows.stages, (shadows.sites(cut.a), shadows.sites(cut.b))
        self.chains = [learn_chain(stage.search, stage.graph, *sides) for stage in self.stages]
        self.windows = [reason.read_windows(chain.arguments, *sides) for chain in self.chains]
        self.last = max((n for n, stage in enumerate(self.stages) if len(stage.rows) >= _FEWEST_DESCRIBED), default=0)
        self.fitted_ebits = max(chain.fitted_ebits for chain in self.chains)

    @cached_property
    def scored(self) -> list[reason.Scored]:
        """The kernel's scores, from packed shots."""
        return list(map(score, self.windows, (self.shadows.shots.parts(stage.rows) for stage in self.stages)))

    def claim(self, level: float) -> Claim:
        """One claim for every k up to what the fitted states hold, so that noise cannot lift perfect pairs past it."""
        arguments = Arrays(starts=np.array([stage.rows.start for stage in self.stages]), **self._stakes())
        for number, chain in enumerate(self.chains):
            arguments |= {f"{number}/{name}": value for name, value in chain.arguments.items()}
        last_k = max(1, bound_from_ebits(self.fitted_ebits - 1e-9, HIGHEST) - 1)
        shown = {"side": self.chains[self.last].side}
        claim = Claim(ENTROPY.name, "entropy", self.shadows.data, arguments, level, last_k=last_k, shown=shown)
        test = reason.test_scores(claim, self.windows, self.scored)
        if isinstance(test, Bet):  # earlier stages knew less, and clipping shifts the scores
            test = replace(test, sharper=Student(test.ceiling, [Scores(*self.scored[self.last][:2])]))
        return replace(claim, test=test)

    def details(self, claim: Claim, bound: int, error: float) -> dict[str, Any]:
        """Fields of `EntropyDetails`, for a certificate whose `bound` allows for this measurement error."""
        windows, (values, spans, moments), test = self.windows[self.last], self.scored[self.last], claim.test
        assert test is not None
        if isinstance(test, Student):
            # Mixing in a share s of any state takes at most h(s) from −S(B|A), and that state has −1 or more a qubit.
            test = replace(test, unspoilt=lambda m, s: (m + s * len(windows) + entropy(np.array([s, 1 - s]))) / (1 - s))
        limit = min(test.limit(claim.level, error, 0.0), self.fitted_ebits, math.log2(bound))
        mean, stderr = Student(test.ceiling, [Scores(values, spans)]).estimate(self.shadows.options.measurement_error)
        stderrs = np.sqrt((moments[:, 1] - moments[:, 0] ** 2).clip(0) / (len(values) - 1))
        named = ([self.shadows.labels[site] for site in window.sites] for window in windows)
        return {
            "distillable_ebits": math.floor(1e4 * max(0.0, min(limit, mean))) / 1e4,
            "coherent_information": mean,
            "coherent_information_stderr": stderr,
            "windows": [
                WindowEstimate(qubit=labels[-1], neighbours=sorted(labels[:-1]), ebits=ebits, stderr=own)
                for labels, ebits, own in zip(named, moments[:, 0], stderrs, strict=True)
            ],
            "training_settings": self.stages[self.last].rows.start,
        }

    def _stakes(self) -> dict[str, np.ndarray]:
        """Early stages know little and may lose, so a run that may stop keeps some wealth back for each later start."""
        if not self.shadows.bets:
            return {}
        slopes, fractions, shares = [min(0.5, LOG_WEALTH / stage.planned) for stage in self.stages], [], []
        for start, (stage, windows) in enumerate(zip(self.stages, self.windows, strict=True)):
            training = stage.search.marginals.training[-REHEARSED_SETTINGS:]
            depth = reason.clipping(windows, training.is_pauli, slopes[start])[0]
            spread = score(windows, [training])[0].std()
            favoured = min(0.95, depth * math.sqrt(2 * LOG_WEALTH / stage.planned) / (1.5 * spread + 1e-9))
            own = stakes(favoured, units=stage.planned)
            share = 0.5 ** max(0, start + 1 - _EQUAL_STARTS) / (_EQUAL_STARTS + 1) if self.shadows.may_stop else 1.0
            fractions.append(np.outer(own["fractions"], [n >= start and bool(x) for n, x in enumerate(self.windows)]))
            shares.append(share * own["shares"])
        return {"slopes": np.array(slopes), "fractions": np.vstack(fractions), "shares": np.concatenate(shares)}

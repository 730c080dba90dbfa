"""Stabilizers whose axes lie between the measured ones, as those of Bell pairs in CHSH bases do."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from qkred.inference.splitting import TRAINING_SHARE_TO_SELECT
from qkred.inference.stakes import fixed_stakes
from qkred.preparation.clifford.rows import PauliRows
from qkred.proof.arrays import Arrays
from qkred.proof.ceilings.parities import MOST_MIXED_SITES, products, residual, scored
from qkred.protocols.target.criteria import ERROR_RATES, FIDELITY, TargetClaim, TargetEvidence, counts_under
from qkred.protocols.target.lab.shots import LabShots
from qkred.protocols.target.parties.parts import growths, links_of, longest_within
from qkred.protocols.target.stabilizer.checks import binary_entropy, subject
from qkred.protocols.target.stabilizer.group import StabilizerTarget
from qkred.protocols.target.stabilizer.structure import pair_up

_MOST_RESIDUAL = 0.02  # of a generator that counts as measured; the kernel charges for it
_MOST_WEIGHT = 10  # the sum of a generator's coefficients, beyond which its estimate is mostly noise
_PASSING = 0.4  # the sum of error rates up to which a part promises a fidelity above 1/2


@dataclass(frozen=True, eq=False)
class TurnedStabilizers:
    """The target's `generators` that the settings determine, each with a row of `coefficients`."""

    lab: LabShots
    target: StabilizerTarget
    generators: PauliRows
    triads: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def of(cls, lab: LabShots, target: StabilizerTarget) -> Self:
        """By the settings alone. Each generator gets the estimate with the least variance."""
        assert target.rotations is not None
        triads, roots, rows, kept = target.rotations.swapaxes(1, 2), np.sqrt(lab.outcomes.shots), [], []
        for number, (support, basis) in enumerate(
            zip(target.generators.support > 0, target.generators.bases, strict=True)
        ):
            axes, wanted = lab.axes[:, support], triads[support, basis[support]]
            if support.sum() <= MOST_MIXED_SITES:
                weights = roots * np.linalg.lstsq(products(axes).T * roots, products(wanted[None])[0], rcond=1e-3)[0]
                weights[abs(weights) < 1e-12] = 0
            else:
                overlaps = (axes * wanted).sum(axis=2).prod(axis=1)
                weights = np.sign(overlaps) * (abs(overlaps) > 1 - 1e-6) * roots**2
                weights /= max(abs(weights).sum(), 1)
            used = weights != 0
            if 0 < abs(weights).sum() < _MOST_WEIGHT and residual(axes[used], weights[used], wanted) < _MOST_RESIDUAL:
                rows.append(weights * (1 - 2.0 * target.generators.signs[number]))
                kept.append(number)
        return cls(lab, target, target.generators[np.array(kept, int)], triads, np.array(rows))

    def rates(self) -> np.ndarray:
        """The error rates in the training part, raised by a standard error so that luck promises nothing."""
        shots, training = self.lab.shots, self.lab.training
        totals = np.maximum(np.bincount(shots.rows, training), 1)
        parities = (shots.signs[:, support].prod(axis=1) for support in self.generators.support > 0)
        means = np.array([np.bincount(shots.rows, training * each) / totals for each in parities])
        noise = np.sqrt((self.coefficients**2 * (1 - means**2 + 1 / totals) / totals).sum(axis=1)) / 2
        return (np.maximum((1 - (self.coefficients * means).sum(axis=1)) / 2, 0) + noise).clip(1e-6, 0.5)

    def evidence(self, parties: list[list[int]], are_many: bool, method: str, alpha: float) -> TargetEvidence:
        """The fidelity with all the generators and with the best few, and the error rates."""
        rates, every = self.rates(), np.arange(len(self.generators))
        pairs, entropies = self.generators.across(parties)[0], binary_entropy(rates)
        if are_many:
            grown = growths(links_of(self.generators, parties), rates)
            few, surest = longest_within(grown, rates, _PASSING), every
        else:
            commutation = self.generators.commutation(parties[0])
            few, surest = pair_up(commutation, rates), pair_up(commutation, entropies)
            gains = np.arange(len(few)) + np.log2(np.maximum(1 - np.cumsum(rates[few].sum(axis=1)), 1e-300))
            few = few[: 1 + gains.argmax()].ravel()
            surest = surest[: 1 + np.cumsum(1 - entropies[surest].sum(axis=1)).argmax()].ravel()
        choices = [(FIDELITY, every), (FIDELITY, few), (ERROR_RATES, surest)]
        choices = [(name, kept) for name, kept in choices if len(kept) and counts_under(name, method)]
        claims = [self._claim(name, kept, rates, parties, pairs, alpha / len(choices)) for name, kept in choices]
        return TargetEvidence(claims, 2**pairs, lambda _: ({"design": "listed"}, []))

    def _claim(
        self, criterion: str, kept: np.ndarray, rates: np.ndarray, parties: list[list[int]], whole: int, level: float
    ) -> TargetClaim:
        lab, own = self.lab, self.generators[kept]
        arguments = Arrays(x=own.x, z=own.z, signs=own.signs, frames=self.triads, coefficients=self.coefficients[kept])
        arguments |= {"rates": rates[kept]} if criterion == ERROR_RATES else {}
        pairs, guess = own.across(parties)[0], lab.shots.table(lab.training.astype(float))
        guess[:, -2:] = 1e-6  # for a setting without training shots
        arguments |= fixed_stakes(scored(lab.data, arguments, pairs), guess, lab.left, level)
        is_named = criterion == FIDELITY and (len(parties) == 2 or len(kept) == len(self.generators))
        words = subject(len(kept), len(lab.labels), pairs, whole * (len(parties) == 2), self.target.is_exact) * is_named
        told: dict[str, Any] = {"fidelity_with": words, "is_bounded": True}
        return TargetClaim(
            criterion, "parities", lab.data, Arrays(arguments, training_share=TRAINING_SHARE_TO_SELECT), level, **told
        )

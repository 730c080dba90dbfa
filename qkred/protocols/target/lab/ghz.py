"""The fidelity with a GHZ state, from its populations and from parities at right angles to those."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, Self

import numpy as np

from qkred.inference.splitting import TRAINING_SHARE_TO_SELECT
from qkred.inference.stakes import BET_SIGMAS, fixed_stakes
from qkred.proof.algebra import gf2_null
from qkred.proof.arrays import Arrays
from qkred.proof.ceilings.coherence import angles, scored
from qkred.protocols.target.criteria import FIDELITY, TargetClaim, TargetEvidence
from qkred.protocols.target.details import Oscillation
from qkred.protocols.target.lab.shots import LabShots
from qkred.protocols.target.stabilizer.group import StabilizerTarget
from qkred.records.settings import PauliSettings
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Cut

_RIGHT_ANGLE = 0.01  # the cosine up to which an axis counts as at right angles; the kernel charges for the rest
_MOST_CANDIDATES = 8  # for the setting of the populations
_MOST_ANGLES = 2000
_MOST_MODELLED = 512  # outcomes of the training part, by which the coefficients are chosen
_UNMEASURED = 0.02  # the share of the information below which a quadrature of the coherence is not estimated
_OTHER_SHARE = 0.15  # of the error budget, for a phase or a part that is learned


@dataclass(frozen=True, eq=False)
class GhzAxes:
    """The setting `z` has the populations, in the outcome `pattern` and its opposite. `used` are at right angles."""

    lab: LabShots
    z: int
    used: np.ndarray
    pattern: np.ndarray | None = None
    phase: float | None = None

    @classmethod
    def candidates(cls, lab: LabShots, target: StabilizerTarget | None) -> list[Self]:
        """By the settings alone: the axes that half of the shots or more use, and that fit the `target`, if any."""
        shots, found = lab.outcomes.shots, list[Self]()
        first, most = lab.axes[:, 0], np.argsort(-shots, kind="stable")[: _MOST_ANGLES + 1]
        beside = (abs(first[most] @ first[most].T) < _RIGHT_ANGLE) @ shots[most]
        for z in most[np.argsort(-shots[most] - beside, kind="stable")[:_MOST_CANDIDATES]].tolist():
            used = np.flatnonzero((abs((lab.axes * lab.axes[z]).sum(axis=2)) < _RIGHT_ANGLE).all(axis=1))
            if 0 < len(used) <= _MOST_ANGLES and 2 * (shots[used].sum() + shots[z]) >= shots.sum():
                axes_used = cls(lab, z, used)
                found += [axes_used] if target is None else filter(None, [axes_used._declared(target)])
        return found

    def _declared(self, target: StabilizerTarget) -> Self | None:
        """With the pattern and the phase of a target that is a GHZ state along these axes."""
        poles, generators, sites = self.lab.axes[self.z], target.generators, len(self.lab.labels)
        assert target.rotations is not None
        along = np.einsum("sab,sa->sb", target.rotations, poles)
        letters = abs(along).argmax(axis=1)
        clashing = generators.x & (letters != 0) ^ generators.z & (letters != 2)
        even, across = generators.subgroup(clashing), generators[clashing.all(axis=1)]
        is_ghz = len(generators) == sites == len(even) + 1 and len(across) and not (even.weights % 2).any()
        if not is_ghz or abs(along).max(axis=1).min() < 1 - 1e-9:
            return None
        bits = gf2_null(np.vstack([even.signs, even.support.T]))[0, 1:] ^ (along[np.arange(sites), letters] < 0)
        pattern, axes = bits ^ bits[0], target.rotations[np.arange(sites), :, across.bases[0]]
        phase = float((1 - 2.0 * pattern) @ angles(axes, poles)) + math.pi * across.signs[0]
        return replace(self, pattern=pattern, phase=math.remainder(phase, 2 * math.pi))

    @cached_property
    def seen(self) -> tuple[np.ndarray, np.ndarray]:
        """The signs of the training outcomes of z, each with a plus first, and their counts. The commonest lead."""
        shots, own = self.lab.shots, (self.lab.shots.rows == self.z) & (self.lab.training > 0)
        signs, places = np.unique(shots.signs[own] * shots.signs[own, :1], axis=0, return_inverse=True)
        counts = np.bincount(places.ravel(), self.lab.training[own], len(signs))
        order = np.argsort(-counts, kind="stable")
        return signs[order], counts[order]

    @cached_property
    def signs(self) -> np.ndarray:
        """Those of the pattern: the declared one, or the commonest."""
        if self.pattern is not None:
            return 1 - 2.0 * self.pattern
        return self.seen[0][0] if len(self.seen[0]) else np.ones(len(self.lab.labels))

    @cached_property
    def turns(self) -> np.ndarray:
        """The angle of each site in each setting that is used."""
        return angles(self.lab.axes[self.used], self.lab.axes[self.z])

    @cached_property
    def waves(self) -> np.ndarray:
        """A state of coherence C and phase χ has the parities C (cos χ, sin χ) @ this."""
        phases = self.turns @ self.signs
        return np.array([np.cos(phases), np.sin(phases)])

    def parities(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their sums in each setting that is used, and the numbers of shots."""
        shots = self.lab.shots
        sums, totals = (np.bincount(shots.rows, counts * each)[self.used] for each in (shots.signs.prod(axis=1), 1))
        return sums, totals

    @cached_property
    def coherence(self) -> complex:
        """C exp(iχ), fitted to the training part."""
        sums, shots = self.parities(self.lab.training)
        return complex(*np.linalg.pinv(self.waves * shots @ self.waves.T, _UNMEASURED) @ self.waves @ sums)

    def coefficients(self, phase: float) -> np.ndarray:
        """Those that weigh the state's own coherence by 1/2, at the least cost in noise and in other outcomes."""
        signs, counts = (each[:_MOST_MODELLED] for each in self.seen)
        others = abs(signs @ self.signs) < len(self.signs)
        aliases, chances = np.exp(1j * signs[others] @ self.turns.T), counts[others] / max(self.seen[1].sum(), 1)
        shots, wanted = self.lab.left[self.used], np.array([math.cos(phase), math.sin(phase)]) / 2
        values, vectors = np.linalg.eigh(self.waves * (shots + 1e-9) @ self.waves.T)
        known = vectors[:, values > _UNMEASURED * values[-1]].T
        rows, wanted, sizes = known @ self.waves, known @ wanted, np.full(len(chances), np.inf)
        noise = 0.5 / math.sqrt(shots.sum() + 1)
        for _ in range(12):  # reweighted least squares, for the mean of |f| plus the standard errors that a bet needs
            cost = (
                np.diag(BET_SIGMAS / noise / (shots + 1e-6)) + ((aliases.T * (chances / sizes)) @ aliases.conj()).real
            )
            directions = np.linalg.solve(cost, rows.T)
            found = directions @ np.linalg.solve(rows @ directions, wanted)
            sizes, noise = np.maximum(abs(aliases @ found), 1e-3), max(math.sqrt(found**2 @ (1 / (shots + 1e-6))), 1e-9)
        return (found / max(2 * np.linalg.norm(self.waves @ found), 1e-3)).clip(-100, 100)

    def claim(self, phase: float, members: np.ndarray, level: float, name: str = "") -> TargetClaim:
        """For a state of this phase, or of the nearest that the angles can show. `name` says what that state is."""
        lab, weights = self.lab, np.zeros(len(self.lab.axes))
        weights[self.used] = self.coefficients(phase)
        arguments = Arrays(z=self.z, coefficients=weights, pattern=self.signs < 0, members=members)
        scores, slack = scored(lab.data, arguments)
        guess = lab.shots.table(lab.training * (lab.shots.rows == self.z), 0, 0.5).astype(float)
        foreseen = np.clip([self.coherence.real, self.coherence.imag] @ self.waves, -0.98, 0.98)
        guess[self.z, -2:] = 0.5
        guess[self.used, -2:] = 1 + np.outer(foreseen * np.sign(weights[self.used]), [-1, 1])
        arguments |= fixed_stakes(scores, guess, lab.left, level) | {"training_share": TRAINING_SHARE_TO_SELECT}
        shown = math.atan2(*(self.waves @ weights[self.used])[::-1])
        if not name or abs(math.remainder(shown - phase, 2 * math.pi)) > 1e-3:
            name = f"the GHZ state of phase {round(shown, 3) + 0:g}" + self._pattern_text()
        is_bounded = not _is_complete(self.turns * self.signs, weights[self.used])
        told: dict[str, Any] = {"fidelity_with": name * bool(members.all()), "excess": slack, "is_bounded": is_bounded}
        return TargetClaim(FIDELITY, "coherence", lab.data, arguments, level, **told)

    def part(self, parties: list[list[int]], weights: np.ndarray) -> np.ndarray:
        """The most parties that promise to pass with these coefficients, each by its steadiest site."""
        (signs, counts), members = self.seen, np.zeros(len(self.signs), bool)
        signs, total = signs * self.signs, max(counts.sum(), 1)
        sizes = abs(np.exp(1j * (signs * self.signs) @ self.turns.T) @ weights)
        astray = counts @ (signs != np.sign(signs.sum(axis=1, keepdims=True) + 0.5))
        order = sorted((min(party, key=astray.__getitem__) for party in parties), key=astray.__getitem__)
        parity = [self.coherence.real, self.coherence.imag] @ self.waves @ weights
        margin = BET_SIGMAS * math.sqrt(
            0.25 / max(self.lab.left[self.z], 1) + weights**2 @ (1 / (self.lab.left[self.used] + 1))
        )
        agrees = np.ones(len(counts), bool)
        for count, site in enumerate(order):
            agrees &= signs[:, site] == signs[:, order[0]]
            if count > 1 and parity + counts @ np.where(agrees, sizes, -sizes) / total - margin < 0.5:
                break
            members[site] = True
        return members

    def oscillation(self, claim: TargetClaim) -> dict[str, Any]:
        """From all the shots. It only describes."""
        shots, (sums, totals) = self.lab.shots, self.parities(self.lab.shots.counts)
        in_z = shots.counts * (shots.rows == self.z)
        population = in_z @ (abs(shots.signs @ self.signs) == len(self.signs)) / in_z.sum()
        stderrs = np.sqrt((1 - (sums / (totals + 1)) ** 2) / totals)
        phase = math.atan2(*(self.waves @ claim.arguments["coefficients"][self.used])[::-1])
        fields = {"phases": self.turns @ self.signs, "parities": sums / totals, "stderrs": stderrs}
        return {
            "oscillation": Oscillation(population=population, phase=phase, **{n: x.tolist() for n, x in fields.items()})
        }

    def _pattern_text(self) -> str:
        flipped = [label for label, sign in zip(self.lab.labels, self.signs, strict=True) if sign < 0]
        return f" with the qubits {flipped} flipped" * bool(flipped)


def may_show_ghz(record: ShadowRecord, cut: Cut) -> bool:
    """False if three sites already show that Pauli bases have no `GhzAxes.candidates`, as those of shadows do."""
    if not isinstance(record.settings, PauliSettings):
        return True
    bases = record.settings.bases[:, [record.sites.index(label) for label in (cut.a + cut.b)[:3]]]
    sites = bases.shape[1]
    shots = np.bincount(bases @ 3 ** np.arange(sites), record.outcomes.shots, 3**sites)
    differs: list[np.ndarray] = [1 - np.eye(3)] * sites
    at_right_angles = reduce(np.kron, differs) @ shots
    return bool(2 * (shots + at_right_angles).max() >= shots.sum())


def ghz_evidence(choices: list[GhzAxes], parties: list[list[int]], alpha: float) -> TargetEvidence:
    """The claims along the axes whose training counts look most like a GHZ state's."""
    axes_used = max(choices, key=lambda each: each.seen[1][:1].sum() / max(each.seen[1].sum(), 1))
    everyone, learned = np.ones(len(axes_used.signs), bool), float(np.angle(axes_used.coherence))
    members = axes_used.part(parties, axes_used.coefficients(learned))
    others = [members] * bool(not members.all()) + [everyone] * (axes_used.phase is not None)
    phase, name = (learned, "") if axes_used.phase is None else (axes_used.phase, "the target state")
    claims = [axes_used.claim(phase, everyone, alpha * (1 - _OTHER_SHARE * len(others)), name)]
    claims += [axes_used.claim(learned, own, alpha * _OTHER_SHARE) for own in others]
    return TargetEvidence(claims, 2, lambda _: ({"design": "listed"} | axes_used.oscillation(claims[0]), []))


def _is_complete(turns: np.ndarray, weights: np.ndarray) -> bool:
    """Whether no other pair of outcomes has an amplitude, tried on those with the first few sites flipped."""
    signs = 1 - 2 * np.tri(turns.shape[1] - 1, turns.shape[1])
    return bool(abs(np.exp(1j * signs @ turns.T) @ weights).max() < 1e-3)

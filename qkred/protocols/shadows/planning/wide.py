"""The row of a plan for Pauli shadows that are too wide for many trials. It comes from one simulated run."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from qkred.backends.base import Backend
from qkred.backends.ideal import IdealBackend
from qkred.circuits.local import LocalSettings
from qkred.circuits.work import Needs
from qkred.inference.bounds import bound_from_ebits
from qkred.inference.certificate import Certificate
from qkred.inference.options import POWER, AnalysisOptions
from qkred.proof.tests import CAUTION
from qkred.protocols.options import MAX_SETTINGS
from qkred.protocols.planning import PRICED_SETTINGS, TOO_SMALL, Inquiry, Offer, PlanOption, pilot_outcomes, round_up
from qkred.protocols.shadows.entropy.certificate import certify_any_width
from qkred.protocols.shadows.entropy.data.geometry import circuit_couplings
from qkred.protocols.shadows.entropy.details import EntropyDetails
from qkred.protocols.shadows.entropy.stages import COUPLINGS
from qkred.records.outcomes import Outcomes
from qkred.records.provenance import Provenance
from qkred.records.settings import PauliSettings
from qkred.records.shadow import ShadowRecord
from qkred.support.errors import InputError
from qkred.support.progress import announce, progress, wait_notice

_PILOT = 1000  # settings, as in a usual run
_SMALLER = (250, 500)  # fewer settings change the tests, so each is tried on the pilot and not scaled down to
_MOST_SHOTS = 1000  # of the pilot; more of them would lower the errors, so the price is then on the safe side
_LONGEST_PILOT = 600.0  # seconds


def wide_offers(inquiry: Inquiry) -> Iterator[Offer]:
    """One row. Without a bound to price, it takes the one that the usual number of settings gives."""
    backend = inquiry.open(Needs())
    record, sample = _pilot(inquiry, backend)
    options = AnalysisOptions(confidence=inquiry.confidence)
    pilot = _Pilot(certify_any_width(record, options), _PILOT, inquiry.preparation.max_bound)
    option = PlanOption("shadows", "pauli", "auto", 3, pilot.highest(math.inf), test=pilot.certificate.method)
    option = inquiry.aimed(option) if option.reachable > 1 else replace(option, note="a simulated run showed nothing")
    if option.target and inquiry.target is None:
        option = replace(option, target=max(2, pilot.highest(_PILOT)))
    if (target := option.target) and not pilot.suffices(target, MAX_SETTINGS):
        option = replace(option, note=TOO_SMALL)
    elif target:
        fewer = (size for size in _SMALLER if pilot.suffices(target, size))
        tried = (n for n in fewer if _Pilot(certify_any_width(record[:n], options), n, pilot.most).suffices(target, n))
        larger = (round_up(_PILOT * 1.1**step) for step in range(100))
        settings = next(tried, 0) or next(size for size in larger if pilot.suffices(target, size))
        option = replace(option, settings=settings, shots=inquiry.shots, executions=settings * inquiry.shots)
        option = inquiry.priced(replace(option, extrapolated=settings > _PILOT), backend, sample)
        option = replace(option, two_qubit_gates=option.two_qubit_gates or 0.0)
    noise = "under the backend's noise model" if backend.noisy and backend.rehearsal() else "without noise"
    inquiry.warnings.append(
        f"Shadows are predicted from one simulated run of {_PILOT:,} settings, {noise}. Their limit is that of the "
        "tests chosen for such a run; a much larger one may choose better tests."
    )
    yield Offer(option, {"ensemble": "pauli", "settings": option.settings})


class _Pilot:
    """A certificate from so many settings, and what its estimates promise of another run."""

    def __init__(self, certificate: Certificate, settings: int, most: int) -> None:
        self.certificate, self.settings, self.most = certificate, settings, most
        self._details = EntropyDetails.of(certificate.details)
        self._levels = {test.criterion: test.level for test in certificate.tests[::-1] if test.level}

    def highest(self, settings: float) -> int:
        """The bound that nine runs in ten of so many settings should reach."""
        found, overlap, ebits = [1], self._details.overlap, self._details.coherent_information
        if overlap and overlap.estimate and overlap.stderr and "overlap" in self._levels:
            limit = overlap.estimate - self._deviations("overlap", settings) * overlap.stderr
            found.append(min(math.ceil(limit), 2 ** (len(overlap.qubits) // 2)))
        if ebits and (stderr := self._details.coherent_information_stderr) and "entropy" in self._levels:
            found.append(bound_from_ebits(ebits - self._deviations("entropy", settings) * stderr, self.most))
        for test in self.certificate.tests:
            if test.level and test.criterion not in ("overlap", "entropy"):
                found += [test.k + 1] * (test.margin > self._deviations(test.criterion, settings) * test.stderr)
        return min(max(found), self.most)

    def suffices(self, bound: int, settings: int) -> bool:
        """Whether so many settings reach the bound."""
        return self.highest(settings) >= bound

    def _deviations(self, criterion: str, settings: float) -> float:
        """In the pilot's standard errors: what the test needs, and room for the luck of the pilot and of the run."""
        share = self.settings / settings
        return float(-ndtri(self._levels[criterion] / CAUTION) * math.sqrt(share) + ndtri(POWER) * math.sqrt(1 + share))


def _pilot(inquiry: Inquiry, backend: Backend) -> tuple[ShadowRecord, LocalSettings]:
    preparation, rng, shots = inquiry.preparation, inquiry.rng, min(inquiry.shots, _MOST_SHOTS)
    simulator, cut = (backend.noisy and backend.rehearsal()) or IdealBackend(preparation), preparation.cut
    flips, bases = np.divmod(rng.integers(6, size=(_PILOT, len(cut.a + cut.b)), dtype=np.uint8), 3)
    settings, parts = LocalSettings.of_paulis(bases, flips), []
    simulator.chunk_size(settings, shots)  # refuses what is too large to simulate
    seconds = simulator.simulation_seconds(settings, shots)
    if seconds > _LONGEST_PILOT:
        raise InputError(
            f"Shadows are not priced. {wait_notice('A simulated run', seconds)} qkred run --dry-run gives their cost."
        )
    announce(wait_notice("A simulated run of shadows", seconds))
    with progress("Simulating a run of shadows", _PILOT) as advance:
        for part in pilot_outcomes(simulator, preparation, settings, shots, rng):
            parts.append(part)
            advance(len(part))
    known = Provenance(True, details={COUPLINGS: circuit_couplings(preparation)}, run_target=lambda: preparation)
    outcomes = Outcomes.concatenate(parts).flipped(flips)
    record = ShadowRecord(PauliSettings(bases), outcomes, cut.a + cut.b, cut.a, cut.b, provenance=known)
    return record, settings[:PRICED_SETTINGS]

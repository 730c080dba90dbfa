"""Cases of the calibration study for the witnesses beyond the k-reduction map."""

from qkred.protocols.calibration import CalibrationCase

# Each lies on the boundary of a trace norm. The first three are well inside that of the k-reduction map: a pure state
# with white noise is separable from where its partial transpose is positive (Vidal and Tarrach, 1999).
_NOISY_BELL = (f"rotated bell:d=4,noise={8 / 9}", 1)
_NOISY_UNEVEN = (f"rotated schmidt:0.8,0.2,d=4,noise={32 / 37}", 1)
_SIX_QUBITS = (f"rotated bell:d=8,noise={32 / 33}", 1)
_CORRELATED = ("rotated dephased max-entangled:d=4", 1)
_ISOTROPIC = ("rotated isotropic:d=4,F=0.5", 2)
# A fit to this one invents small Schmidt weights, and a witness of any form that uses them has a mean near zero.
_UNEVEN = ("rotated schmidt:0.9,0.1,d=4", 2)

_ASYMPTOTIC, _BOTH = ("witness",), ("witness", "finite-sample")

WITNESS_CASES = [
    *(
        CalibrationCase(*state, design, settings, shots, methods=methods, confidence=confidence, trial_share=share)
        for state in (_NOISY_BELL, _NOISY_UNEVEN, _CORRELATED, _ISOTROPIC, _UNEVEN)
        for design, settings, shots, methods, confidence, share in (
            ("global", 75, 1000, _ASYMPTOTIC, None, 0.5),
            ("pauli", 150, 1000, _ASYMPTOTIC, None, 0.5),
            ("haar", 300, 100, _BOTH, 0.8, 0.25),
        )
    ),
    CalibrationCase(*_SIX_QUBITS, "global", 400, 10**5, methods=_ASYMPTOTIC, trial_share=0.2),
    # Power: the k-reduction map cannot reach the first at all, and reaches the second only with more data.
    CalibrationCase("bell:d=4,noise=0.8", 2, "global", 150, 100, methods=("auto",), trial_share=0.25),
    CalibrationCase("unfaithful", 3, "global", 150, 100, methods=("auto",), trial_share=0.5),
]

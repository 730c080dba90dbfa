import numpy as np

import qkred
from qkred.records.outcomes import Outcomes
from qkred.records.settings import PauliSettings
from qkred.records.shadow import ShadowRecord


def test_the_dense_tests_of_a_wide_record_allow_drift_only_if_its_rows_are_in_order():
    rng = np.random.default_rng(1)
    bases, bits = rng.integers(3, size=(1500, 14), dtype=np.uint8), rng.integers(2, size=(1500, 30, 14), dtype=np.uint8)
    paired = (bases[:, 6] == bases[:, 7])[:, None] & (rng.random((1500, 30)) < 0.7)  # a noisy Bell pair
    bits[:, :, 7] = np.where(paired, bits[:, :, 6] ^ (bases[:, 6] == 1)[:, None], bits[:, :, 7])
    record = ShadowRecord(PauliSettings(bases), Outcomes.from_bits(bits))
    for rows, may_drift in ((slice(None), True), (np.lexsort(bases.T), False)):
        certificate = qkred.analyze(record[rows])
        assert (certificate.method, certificate.guarantee, certificate.ebits) == ("witness", "finite-sample", 1)
        assert any("may drift" in each for each in certificate.assumptions) == may_drift

"""A user's program, for mypy and pyright to check against the installed wheel. It is never run.

Both are told to report an ignore comment that is not needed, so each marked line must be flagged.
"""

from typing import assert_type

import qkred
from qkred import Certificate, analyze


def correct() -> None:
    certificate = qkred.certify("bell", backend="ideal", settings=100, shots=10, seed=1, out="run")
    assert_type(certificate, Certificate)
    assert_type(certificate.schmidt_number_at_least, int)
    assert_type(analyze("run", confidence=0.95), Certificate)
    assert_type(qkred.dry_run("bell", shots=10), qkred.Quote)
    assert_type(qkred.status("run"), qkred.RunStatus)
    assert_type(qkred.certify_exact(qkred.isotropic_state(4, 0.8)), qkred.ExactReport)


def mistaken() -> None:
    qkred.certify("bell", shotz=3)  # type: ignore[call-arg]  # pyright: ignore[reportCallIssue]
    qkred.certify("bell", shots="3")  # type: ignore[arg-type]  # pyright: ignore[reportArgumentType]

"""What the tests of every reason share: saving and checking a proof, and forging one."""

import json
from dataclasses import replace

import numpy as np

import qkred
from qkred.proof.arrays import Arrays, ProofError
from qkred.proof.check import check_proof
from qkred.proof.conclusion import conclude


def verified(certificate, folder):
    """The verification of the saved proof, which must agree with the certificate."""
    found = qkred.verify(certificate.save_proof(folder / f"proof-{len(list(folder.iterdir()))}.npz"))
    assert (found.schmidt_number_at_least, found.claimed) == (certificate.schmidt_number_at_least,) * 2
    assert (found.confidence, found.guarantee) == (certificate.confidence, certificate.guarantee)
    json.dumps(found.to_dict(), allow_nan=False)
    return found


def plain_p_values(certificate):
    """For each counted test of the certificate, its p-value and the nearest that the checker makes from the counts."""
    statement = conclude(certificate.proof.statements[0]).statement
    for test in certificate.tests:
        own = [c for c in statement.claims if c.criterion == test.criterion and c.first_k <= test.k <= c.last_k]
        if test.level and (made := [claim.p_value(test.k, statement.error) for claim in own if claim.test]):
            yield test.p_value, min(made, key=lambda p: abs(np.log((p + 1e-300) / (test.p_value + 1e-300))))


def altered(array):
    """An array changed in each of the ways that could pass for a mistake or a fraud."""
    array = np.asarray(array)
    if array.dtype.kind == "U" or not array.size:
        return
    yield from (np.zeros_like(array), np.ones_like(array))
    if array.ndim:
        yield from (array[::-1], array[:1], np.concatenate([array, array]), np.broadcast_to(array[:1], array.shape))
    if array.dtype.kind == "b":
        yield ~array
    elif array.dtype.kind in "iu":
        wide = array.astype(np.int64)
        yield from (-wide, wide + 1, wide - 1, 2 * wide, wide // 2)
    else:
        yield from (array * factor for factor in (-1, 0.5, 2, 1e-200, 1e-9, 1e12, np.nan))
        yield from (array + 1, array - 1)


def forgeries(proof):
    """Proofs in which one thing other than the data is changed, in every claim that has it."""
    statement = proof.statements[0]

    def forged(claims):
        return replace(proof, statements=(replace(statement, claims=tuple(claims), highest=2**600),))

    claims = statement.claims
    yield "repeated claims", forged(claims * 2)
    yield "higher levels", forged(replace(claim, level=0.5) for claim in claims)
    yield "every k", forged(replace(c, first_k=1, last_k=2**600, level=c.level / len(claims)) for c in claims)
    yield "higher k", forged(replace(c, first_k=c.first_k + 1, last_k=c.last_k + 1) for c in claims)
    yield "all counted", forged(replace(claim, confirms=False) for claim in claims)
    for name in dict.fromkeys(name for claim in claims for name in claim.arguments):
        changes = [list(altered(claim.arguments[name])) if name in claim.arguments else [] for claim in claims]
        for way in range(max(map(len, changes))):
            new = (
                Arrays(c.arguments | ({name: own[way]} if own[way:] else {}))
                for c, own in zip(claims, changes, strict=True)
            )
            yield f"{name}, way {way}", forged(replace(c, arguments=x) for c, x in zip(claims, new, strict=True))


def assert_no_forgery_passes(certificate, truth, depth=1000):
    """Every forgery of the proof is refused, or gives no more than the true Schmidt number. Some must get that far."""
    passed = 0
    for name, proof in forgeries(certificate.proof):
        try:
            with np.errstate(all="raise", under="ignore"):
                found = check_proof(proof)
        except (ProofError, ArithmeticError, LookupError, ValueError):  # check_file refuses on any of these
            continue
        assert found.schmidt_number_at_least <= truth and (found.depth_at_least or 1) <= depth, name
        passed += 1
    assert passed

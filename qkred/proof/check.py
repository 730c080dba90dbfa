"""Check a proof's file from its counts, and say what it establishes."""

import argparse
import json
import os
import sys
import textwrap
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from . import ceilings
from .arrays import ProofError, require
from .claim import Proof, Statement
from .conclusion import LARGE_BOUND, conclude
from .file import RUN_PROOF, read_proof

_NEVER_CHECKED = (
    "That the counts and the settings in the proof are the ones that were measured, and all of them.",
    "That each claim, the cut and the confidence were chosen without seeing the outcomes that test them.",
)
DRIFT_ASSUMPTIONS = {
    "average": "The state may drift; the bound then holds for the average state of the settings that were tested.",
    "one": "The state may drift; the bound then holds for at least one of the states that were measured.",
    "": "Every shot measured the same state, independently.",
}
APPROXIMATION = "The error rate rests on a normal approximation, calibrated by simulation."


@dataclass(frozen=True)
class VerifiedCut:
    """What the counts give across one cut or among many `parties`, beside the bound that the proof claims."""

    a: tuple[int, ...]
    b: tuple[int, ...]
    schmidt_number_at_least: int
    claimed: int
    guarantee: str
    tolerance: float | None
    measurement_error: float
    confirmed: bool
    parties: tuple[tuple[int, ...], ...] = ()
    depth_at_least: int | None = None
    entangled_sites: tuple[int, ...] = ()
    connected_parties: int | None = None

    def __str__(self) -> str:
        bound, depth = self.schmidt_number_at_least, self.depth_at_least or 1
        text = f"{'Genuine multipartite dimension' if self.parties else 'Schmidt number'} ≥ {bound}"
        text += f" ({int(10 * np.log2(float(bound))) / 10} ebits)" * (bound > LARGE_BOUND)
        text += f", not the {self.claimed} that is claimed," * (bound < self.claimed)
        if self.parties:
            text += f" among {len(self.parties)} parties. Depth ≥ {depth}"
            text += f", on the sites {_ranges(self.entangled_sites)}" * (depth > 1)
            text += f"; {self.connected_parties} parties are connected" * ((self.connected_parties or 1) > depth)
            text += ", which is less than is claimed." if bound >= self.claimed and not self.confirmed else "."
        else:
            text += f" between the sites {_ranges(self.a)} and {_ranges(self.b)}."
        if max(bound, depth) > 1 and self.tolerance:
            subject = "Half of it" if bound > LARGE_BOUND else "The depth" if bound == 1 else "It"
            text += f" {subject} holds for measurement errors of up to {100 * self.tolerance:.3g}%."
        return text


@dataclass(frozen=True, repr=False)
class Verification:
    """What a proof establishes. For a scan, the bounds here are the highest of its `cuts`, which all hold together.

    Attributes:
        schmidt_number_at_least: Derived from the counts, and never read from the file.
        claimed: The bound that the proof's author published.
        confirmed: Every cut's bound is at least the one claimed for it.
        guarantee: "finite-sample" if the error rate is proved for this amount of data, else "asymptotic".
        assumptions, unchecked: What must be true of the experiment, and what the checker could not see.
        depth_at_least, connected_qubits: Of many parties: how many are genuinely entangled together, and how many are
            such that the state is entangled across each cut that parts them.
    """

    schmidt_number_at_least: int
    claimed: int
    confirmed: bool
    confidence: float
    guarantee: str
    cuts: tuple[VerifiedCut, ...]
    assumptions: tuple[str, ...]
    unchecked: tuple[str, ...]
    depth_at_least: int | None = None
    connected_qubits: int | None = None

    def to_dict(self) -> dict[str, Any]:
        """JSON values."""
        return json.loads(json.dumps(asdict(self)))

    def __repr__(self) -> str:
        together = f", for all {len(self.cuts)} statements together" * (len(self.cuts) > 1)
        verdict = "Confirmed" if self.confirmed else "NOT confirmed: the proof establishes less than it claims"
        lines = [f"{verdict}. At {100 * self.confidence:.12g}% confidence ({self.guarantee}){together}:"]
        lines += [f"- {cut}" for cut in self.cuts]
        for title, sentences in (("Assumed", self.assumptions), ("Not checked", self.unchecked)):
            lines += ["", title, *(f"- {sentence}" for sentence in sentences)]
        return "\n".join(textwrap.fill(line, 100, subsequent_indent="  ", break_long_words=False) for line in lines)


def check_proof(proof: Proof) -> Verification:
    """Conclude each statement. Their error rates add up to at most 1 − confidence."""
    spent = sum(each.alpha for each in proof.statements)
    require(0 < proof.confidence < 1 and spent <= (1 - proof.confidence) * (1 + 1e-9), "its confidence is too high")
    cuts, assumptions, unchecked = zip(*map(_check_statement, proof.statements), strict=True)
    return Verification(
        max(cut.schmidt_number_at_least for cut in cuts),
        max(cut.claimed for cut in cuts),
        all(cut.confirmed for cut in cuts),
        proof.confidence,
        min(cut.guarantee for cut in cuts),
        cuts,
        tuple(dict.fromkeys(sentence for each in assumptions for sentence in each)),
        tuple(dict.fromkeys([*(sentence for each in unchecked for sentence in each), *_NEVER_CHECKED])),
        max((cut.depth_at_least for cut in cuts if cut.depth_at_least), default=None),
        max((cut.connected_parties for cut in cuts if cut.connected_parties), default=None),
    )


def check_file(path: str | os.PathLike[str]) -> Verification:
    """Read a proof and check it. Whatever is wrong with the file, this raises `ProofError`."""
    try:
        with open(path, "rb") as file, np.errstate(all="raise", under="ignore"):
            return check_proof(read_proof(file))
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise ProofError(f"Cannot read {path}: {error.strerror}. Name the proof's .npz file.") from error
    except Exception as error:  # the arrays are a stranger's, so any step can fail on them
        fault = error if isinstance(error, ProofError) else f"it is damaged ({type(error).__name__}: {error})"
        remedy = "Ask for a new copy, or write one from the data with qkred analyze --proof-out."
        raise ProofError(_printable(f"{path} is refused: {fault}. {remedy}")) from error


def main() -> None:
    """The exported checker. It exits with 1 if less is established than claimed, and with 2 if the proof is refused."""
    parser = argparse.ArgumentParser(description="Check a qkred proof from its raw counts.")
    parser.add_argument("path", help="a proof, or a run directory")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    options = parser.parse_args()
    try:
        found = check_file(os.path.join(options.path, RUN_PROOF) if os.path.isdir(options.path) else options.path)
    except ProofError as error:
        if options.json:
            print(json.dumps({"error": str(error), "exit_status": 2}))
        parser.exit(2, f"Error: {error}\n")
    text = json.dumps(found.to_dict(), indent=2) if options.json else repr(found)
    print(text if sys.stdout.encoding == "utf-8" else text.replace("≥", ">=").encode("ascii", "replace").decode())
    sys.exit(int(not found.confirmed))


def _check_statement(statement: Statement) -> tuple[VerifiedCut, list[str], list[str]]:
    found = conclude(statement)
    bound, parties = found.bound, statement.parties
    depth, connected = (max(1, len(each)) for each in (found.entangled, found.connected))
    enough = bound >= statement.claimed and depth >= statement.claimed_depth
    enough &= connected >= statement.claimed_connected
    cut = VerifiedCut(
        statement.a, statement.b, bound, statement.claimed, found.guarantee, found.tolerance, statement.error, enough
    )
    if parties:
        sites = tuple(sorted(label for party in found.entangled for label in parties[party]))
        cut = replace(cut, parties=parties, depth_at_least=depth, entangled_sites=sites, connected_parties=connected)
    reasons = dict.fromkeys(claim.reason for claim in statement.claims if claim.level and claim.reason)
    assumptions = [sentence for reason in reasons for sentence in ceilings.find(reason).ASSUMPTIONS]
    assumptions += [DRIFT_ASSUMPTIONS[found.drift], *[APPROXIMATION] * (found.guarantee == "asymptotic")]
    unchecked = [
        f"Some tests of the criterion {claim.criterion!r}, which the checker does not cover. The bound is without them."
        for claim in found.counted
        if not claim.reason
    ]
    return cut, assumptions, [*map(_printable, unchecked + [f"The author remarks: {x}" for x in statement.remarks])]


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text[:1000])


def _ranges(labels: tuple[int, ...]) -> str:
    starts, ends = (sorted(set(labels) - {label + step for label in labels}) for step in (1, -1))
    return ",".join(f"{start}-{end}" if end > start else str(start) for start, end in zip(starts, ends, strict=True))

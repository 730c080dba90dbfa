"""Certify many cuts of one record together."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

from qkred.experiments.analyze import load_source
from qkred.experiments.requests import ScanRequest
from qkred.experiments.scanning.result import Scan
from qkred.inference.certificate import Certificate
from qkred.inference.own_rank import with_own_rank
from qkred.inference.treatment import as_stated, as_tested
from qkred.protocols.registry import certify_record, protocol_for
from qkred.states.cut import Cut, resolve_cut, same_cut
from qkred.support.errors import InputError
from qkred.support.options import takes
from qkred.support.progress import progress

_MOST_CUTS = 2000


@takes(ScanRequest)
def scan(request: ScanRequest) -> Scan:
    """Certify several cuts of one record, so that all the bounds hold together at the stated confidence.

    Each of m cuts is tested with 1/m of the allowed error rate (Bonferroni's inequality), so you may quote the best.

    `source` is as for `analyze`. Each of the `cuts` is the sites of A, with B the rest, or a pair (A, B); as text,
    "0-2;0,3|4,5". By default they are the contiguous cuts of the line: the first site against the rest, the first two,
    and so on.

    >>> import qkred, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> _ = qkred.submit("ghz:n=3", backend="ideal", ensemble="pauli", settings=300, seed=1, out=folder.name)
    >>> [cut.schmidt_number_at_least for cut in scan(folder.name).cuts]
    [2, 2]
    >>> folder.cleanup()
    """
    record, options = load_source(request)
    sites = sorted(getattr(record, "sites", None) or (record.a or ()) + (record.b or ()))
    if not sites:
        raise InputError("This run holds several states, and so has no one line of qubits to cut. Use analyze.")
    cuts = _cuts(request.cuts, sites)
    each = replace(options, confidence=1 - (1 - options.confidence) / len(cuts))
    by_sites: dict[frozenset[int], list[Cut]] = {}
    for cut in cuts:
        by_sites.setdefault(frozenset(cut.a + cut.b), []).append(cut)
    treatment = record.provenance.treatment
    found: dict[Cut, Certificate] = {}
    with progress("Scanning the cuts", len(cuts)) as advance:
        for group in by_sites.values():
            protocol = protocol_for(record, each, group[0].a, group[0].b)
            for cut, tested in zip(
                group, protocol.certify_cuts(record, as_tested(each, treatment), group), strict=True
            ):
                certificate = as_stated(tested, each, treatment)
                if protocol.made_no_test(record, certificate):
                    certificate = certify_record(record, each, cut.a, cut.b)
                elif same_cut((cut.a, cut.b), (record.a, record.b)):
                    certificate = with_own_rank(certificate)
                found[cut] = certificate
                advance(1)
    return Scan.of(options.confidence, {cut: found[cut] for cut in cuts})


def _cuts(given: str | Iterable[Any] | None, sites: Sequence[int]) -> list[Cut]:
    if given is None:
        listed: list[Any] = [sites[:size] for size in range(1, max(len(sites), 2))]
    elif isinstance(given, str):
        listed = [part for part in given.split(";") if part.strip()]
    else:
        listed = list(given) if isinstance(given, Iterable) else []
    if not 0 < len(listed) <= _MOST_CUTS:
        raise InputError(f'cuts must list from 1 to {_MOST_CUTS:,} cuts, as in [[0], [0, 1]] or "0;0,1".')
    return list(dict.fromkeys(resolve_cut(sites, *_sides(entry)) for entry in listed))


def _sides(entry: Any) -> tuple[Any, Any]:
    if isinstance(entry, Mapping):
        sides = entry.get("a"), entry.get("b")
    elif isinstance(entry, str):
        first, *rest = re.split(r"[|:]", entry, maxsplit=1)
        sides = first, rest[0] if rest else None
    else:
        parts = list(entry) if isinstance(entry, Iterable) else [entry]
        is_pair = len(parts) == 2 and not all(isinstance(part, Integral) for part in parts)
        sides = (parts[0], parts[1]) if is_pair else (parts, None)
    if sides[0] is None and sides[1] is None:
        raise InputError(f"The cut {entry!r} names no sites. Give those of A, or of A and B.")
    return sides

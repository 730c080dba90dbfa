"""The overlap with a record's target, as one of the tests of local shadows."""

from dataclasses import dataclass, field
from typing import Any

from qkred.inference.options import AnalysisOptions
from qkred.preparation.targets import target_of
from qkred.proof.claim import Claim
from qkred.protocols.overlap.claims import OVERLAP, OverlapTests, overlap_drift
from qkred.protocols.overlap.model import TargetModel
from qkred.protocols.shadows.entropy.stages import LocalShadows
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Cut
from qkred.support.errors import InputError

_SHARE = 0.5  # of the error budget; the tests that need no target keep the rest, in case it is wrong
_NOTHING_TO_SHOW = (
    "The overlap was not tested: with these settings, the target promises no entanglement across this cut. Check the "
    "target and the cut, or measure more."
)


@dataclass(frozen=True, eq=False)
class TargetShare:
    """The part `level` of the error budget that the `tests` of a target take. It depends on no outcome."""

    tests: OverlapTests | None = None
    level: float = 0.0
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class TargetFindings:
    """What those tests found."""

    claims: tuple[Claim, ...] = ()
    warnings: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)


def has_target(record: ShadowRecord, options: AnalysisOptions) -> bool:
    """Whether the overlap is among the criteria, if the settings are local."""
    is_known = record.provenance.target is not None or record.provenance.run_target is not None
    if options.method == OVERLAP.name and not is_known:
        raise InputError("The method overlap needs the state that the data were meant to show. Give it as target.")
    return is_known and options.method in ("auto", OVERLAP.name)


def target_share(record: ShadowRecord, cut: Cut, shadows: LocalShadows) -> TargetShare:
    """Plan the tests of a record that `has_target`."""
    options = shadows.options
    is_alone = options.method == OVERLAP.name

    def load() -> TargetModel | None:
        return TargetModel.of(target_of(record, shadows.cover), shadows.labels)

    try:
        model = shadows.data.once("target", load)
    except InputError as objection:
        if is_alone:
            raise
        return TargetShare(warnings=(f"The target was not used. {objection}",))
    level = (1 - options.confidence) * (1 if is_alone else _SHARE)
    if tests := model and OverlapTests.plan(
        model, shadows.data, shadows.sites(cut.a), options, level, shadows.is_shared
    ):
        return TargetShare(tests, level)
    return TargetShare(warnings=(_NOTHING_TO_SHOW,) * is_alone)


def score_target(share: TargetShare, in_order: bool) -> TargetFindings:
    """Score the shots. Drift is looked for only if the rows are `in_order` of measurement."""
    if not (share.tests and (claims := share.tests.claims())):
        return TargetFindings(warnings=share.warnings)
    return TargetFindings(tuple(claims), tuple(overlap_drift(claims[0]) * in_order), share.tests.details(claims[0]))

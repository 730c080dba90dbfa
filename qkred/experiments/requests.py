"""The arguments of the verbs that spend nothing. Like every module of options, this one is cheap to import."""

import os
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from qkred.backends.opening.options import BackendChoice
from qkred.inference.options import MAX_ORDER, AnalysisOptions, ConfidenceOption
from qkred.preparation.options import StateOptions
from qkred.protocols.options import DEFAULT_SHOTS, MAX_SHOTS
from qkred.records.balancing.options import BalancingOptions
from qkred.records.options import ReadingOptions
from qkred.states.options import CutOptions, HeraldOption, PartiesOption
from qkred.support.checks import between
from qkred.support.options import Option


@dataclass
class DataRequest(AnalysisOptions, ReadingOptions, BalancingOptions, HeraldOption):
    """Measured data, and how to read and analyse them."""

    source: Any
    _: KW_ONLY
    target: Option[Any] = Option(
        None,
        "The state that the data were meant to show. It steers the choice of a test, and is never trusted.",
        metavar="STATE",
    )


@dataclass
class AnalysisRequest(CutOptions, PartiesOption, DataRequest):
    """Measured data, and one cut of them."""


@dataclass
class ScanRequest(DataRequest):
    """Measured data, and several cuts of them."""

    cuts: str | Iterable[Any] | None = None


@dataclass
class ReportRequest(AnalysisRequest):
    """An analysis, and where its page goes."""

    out: str | os.PathLike[str] | None = None


@dataclass
class StateRequest(StateOptions):
    """A known state."""

    state: Any
    _: KW_ONLY
    rounding: Option[float | None] = Option(
        None, "The largest error of an array's entries; 0 if they are exact. Default: judged from their digits."
    )


@dataclass
class ExactRequest(StateRequest):
    """A known state, and how far to examine it."""

    _: KW_ONLY
    order: Option[int] = Option(3, "The highest moment order of the Hankel bound.")
    unfaithful: Option[int | None] = Option(
        None, "Also run the semidefinite test of K-unfaithfulness, which needs the sdp extra.", metavar="K"
    )


@dataclass
class PlanRequest(StateOptions, PartiesOption, BackendChoice, ConfidenceOption):
    """A state to plan for."""

    state: Any
    _: KW_ONLY
    target: Option[int | None] = Option(None, "The bound to price. Default: the highest reachable.", between(2))
    shots: Option[int] = Option(DEFAULT_SHOTS, "Shots for each setting.", between(1, MAX_SHOTS))
    order: Option[int] = Option(7, "The highest moment order to consider.", between(3, MAX_ORDER))
    seed: Option[int] = Option(0, "For the simulations behind the plan.", between(0))

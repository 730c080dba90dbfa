"""The arguments of a run."""

import os
from dataclasses import KW_ONLY, dataclass, make_dataclass
from pathlib import Path
from typing import Any, Self

from qkred.backends.opening.options import BackendOptions, ProfileOptions
from qkred.inference.options import ConfidenceOption
from qkred.preparation.options import StateOptions
from qkred.protocols.registry import ProtocolOptions, find_protocol
from qkred.states.options import HeraldOption, PartiesOption
from qkred.support.errors import InputError
from qkred.support.options import ConvertedOption, Option, Options


def _new_directory(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise InputError(f"{name} is {value!r}; give the path of a new directory.")
    return Path(os.path.expanduser(value))


@dataclass(kw_only=True)
class OutOption(Options):
    """Where a run is kept."""

    out: ConvertedOption[str | os.PathLike[str], Path | None] = ConvertedOption(
        None,
        "A new directory for the data and the result. A remote run always gets one.",
        _new_directory,
        metavar="DIR",
    )


@dataclass(kw_only=True)
class RunArguments(StateOptions, PartiesOption, HeraldOption, ProtocolOptions, BackendOptions, OutOption):
    """Everything that `certify` takes but the state."""

    target: Option[Any] = Option(
        None, "The state whose tests are made. It is never trusted. Default: the state itself.", metavar="STATE"
    )

    @classmethod
    def of(cls, *positional: Any, **named: Any) -> Self:
        """The constructor, which also takes the options of a protocol that was registered from outside."""
        kind: Any = cls
        if named.get("protocol") is not None and not issubclass(
            cls, own := find_protocol(named["protocol"]).options_type
        ):
            kind = make_dataclass(cls.__name__, [], bases=(cls, own), kw_only=True)
        return super(RunArguments, kind).of(*positional, **named)  # type: ignore[return-value]


@dataclass
class Request(RunArguments):
    """A state, and how to measure it."""

    state: Any


@dataclass
class ChipRequest(ConfidenceOption, ProfileOptions, OutOption):
    """A device to score. `Request` checks the values."""

    backend: Any
    _: KW_ONLY
    settings: Option[int] = Option(1000, "Scales the run: its three states get twice as many settings in all.")
    shots: Option[int] = Option(100, "Shots for each setting; the graph state gets half as many.")
    measurement_error: Option[float] = Option(0.0, "Allow for outcomes that are off by this total variation distance.")
    seed: Option[int | None] = Option(None, "On a simulator, one seed gives one result.")

    def as_run(self) -> Request:
        """The same as a run of the protocol chip."""
        return Request(None, protocol="chip", backend=self.backend, **ChipRequest.given_in(self))

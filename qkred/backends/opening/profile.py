"""Device profiles: a backend with its options and spending cap, in TOML."""

import os
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, create_model, model_validator

from qkred.backends.opening.options import ProfileOptions
from qkred.support.errors import InputError
from qkred.support.options import Options
from qkred.support.text import read_toml

Rate = Annotated[float, Field(ge=0, le=1)]


class TomlTable(BaseModel):
    """A TOML table in which a misspelt key is an error, since it might have been the spending cap."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, fields: Any) -> Any:
        for key in fields if isinstance(fields, dict) else ():
            if key not in cls.model_fields:
                close = get_close_matches(key, cls.model_fields, n=1)
                hint = f"did you mean {close[0]}?" if close else f"the keys are {', '.join(cls.model_fields)}"
                raise ValueError(f"unknown key {key!r} ({hint})")
        return fields


class Noise(TomlTable):
    """Error rates that are the same on every qubit; see `uniform_noise`."""

    one_qubit: Rate = 0
    two_qubit: Rate = 0
    readout: Rate = 0
    damping: Rate = 0


def keys_of(options: type[Options], without: str = "") -> Any:
    """A table with a description, and a key for each of the options that can be written as text."""
    keys: dict[str, Any] = {
        name: (Annotated[Any, AfterValidator(option.checked)], None)
        for name, option in options.declared().items()
        if not option.python_only and name != without
    }
    return create_model("Keys", __base__=TomlTable, description=(str, ""), **keys)


class Profile(keys_of(ProfileOptions)):  # type: ignore[misc]
    """A device, with how to use it."""

    device: str
    noise: Noise | None = None

    @model_validator(mode="after")
    def _noise_needs_aer(self) -> Self:
        if self.noise is not None and self.device != "aer":
            raise ValueError('a [noise] table needs device = "aer"')
        return self


T = TypeVar("T", bound=TomlTable)


def is_toml(value: object) -> bool:
    """Whether `value` names a TOML file."""
    return isinstance(value, str | os.PathLike) and Path(value).suffix.lower() == ".toml"


def read_table(path: str | os.PathLike, schema: type[T]) -> T:
    """Read and validate a TOML file."""
    try:
        return schema.model_validate(read_toml(Path(os.path.expanduser(path))))
    except ValidationError as error:
        faults: dict[str, str] = {}
        for fault in error.errors():
            place = ".".join(str(part) for part in fault["loc"][: 2 if fault["loc"][:1] == ("noise",) else 1])
            faults.setdefault(place, fault["msg"].removeprefix("Value error, ").rstrip("."))
        listed = "; ".join(f"{place}: {message}" if place else message for place, message in faults.items())
        raise InputError(f"{path} is not a valid {schema.__name__.lower()}: {listed}. Correct the file.") from None

"""Options that are declared once, as fields of a dataclass.

A function's signature and help, a command's flags and the keys of a TOML file all follow from that declaration. Modules
that declare options import nothing heavy, so that `qkred --help` stays quick.
"""

import inspect
import textwrap
from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from types import NoneType, UnionType
from typing import Any, Generic, ParamSpec, Self, TypeVar, get_args

from qkred.support.errors import InputError

Given = TypeVar("Given")
Value = TypeVar("Value")
Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")


class UnknownArgumentError(InputError, TypeError):
    """A keyword that the function does not take."""


class ConvertedOption(Generic[Given, Value]):
    """An option that is given in one type and kept in another. None always stands for the default.

    Args:
        check: From the option's name and a given value to the value to keep. It raises `InputError`.
        python_only: The value cannot be written as text, so the option has no flag and no key in a file.
    """

    def __init__(
        self,
        default: Value,
        help: str,
        check: Callable[[str, Any], Value] | None = None,
        *,
        metavar: str | None = None,
        python_only: bool = False,
    ) -> None:
        self.default, self.check, self.metavar, self.python_only = default, check, metavar, python_only
        self.help = help if default is None or default is False or "Default" in help else f"{help} Default: {default}."

    def __set_name__(self, owner: type, name: str) -> None:
        self.name, self.module = name, owner.__module__
        self.given_type = get_args(inspect.get_annotations(owner)[name])[0]

    def __get__(self, options: Any, owner: Any = None) -> Value:
        # A dataclass asks the class for each default, and must get None so that it can tell what was given.
        return None if options is None else vars(options).get(self.name, self.default)  # type: ignore[return-value]

    def __set__(self, options: Any, value: Given | None) -> None:
        if value is not None:
            vars(options)[self.name] = self.checked(value)

    def checked(self, value: Any) -> Any:
        """The value to keep."""
        return value if self.check is None else self.check(self.name, value)

    @property
    def flag_type(self) -> type:
        """What the text of a flag is parsed to."""
        kinds = get_args(self.given_type) if isinstance(self.given_type, UnionType) else (self.given_type,)
        kind, *others = (kind for kind in kinds if kind is not NoneType)
        return kind if kind in (int, float, bool) and not others else str


class Option(ConvertedOption[Value, Value]):
    """An option that is kept in the type in which it is given."""


class Options:
    """The base of a dataclass whose fields are options."""

    @classmethod
    def declared(cls) -> dict[str, ConvertedOption[Any, Any]]:
        """The options by name: those of each base in turn, then the class's own."""
        found: dict[str, ConvertedOption[Any, Any]] = {}
        for base in cls.__bases__:
            found |= base.declared() if issubclass(base, Options) else {}
        return found | {name: value for name, value in vars(cls).items() if isinstance(value, ConvertedOption)}

    @classmethod
    def of(cls, *positional: Any, **named: Any) -> Self:
        """The constructor, with a helpful error for a misspelt keyword."""
        names = [field.name for field in fields(cls)]  # type: ignore[arg-type]
        for name in sorted(named.keys() - names):
            from difflib import get_close_matches

            close = get_close_matches(name, names, n=1)
            raise UnknownArgumentError(
                f"There is no argument {name!r}. " + (f"Did you mean {close[0]}?" if close else "Remove it.")
            )
        return cls(*positional, **named)

    @classmethod
    def within(cls, options: "Options") -> Self:
        """This class's part of a larger set of options."""
        return cls(**cls.given_in(options))

    @classmethod
    def given_in(cls, options: "Options") -> dict[str, Any]:
        """The values of this class's options that were given, rather than left to their defaults."""
        return {name: vars(options)[name] for name in cls.declared() if name in vars(options)}

    @classmethod
    def values_in(cls, options: "Options") -> dict[str, Any]:
        """The values of all of this class's options."""
        return {name: getattr(options, name) for name in cls.declared()}


def takes(
    kind: Callable[Arguments, Value],
) -> Callable[[Callable[[Value], Result]], Callable[Arguments, Result]]:
    """Give a function of one dataclass of options the signature of that class, for callers and type checkers alike."""
    options: Any = kind
    declared = options.declared()

    def decorate(function: Callable[[Value], Result]) -> Callable[Arguments, Result]:
        @wraps(function)
        def public(*positional: Arguments.args, **named: Arguments.kwargs) -> Result:
            return function(options.of(*positional, **named))

        parameters = [p for p in inspect.signature(kind).parameters.values() if p.name not in declared]
        for name, option in declared.items():
            keyword = inspect.Parameter.KEYWORD_ONLY
            parameters.append(inspect.Parameter(name, keyword, default=option.default, annotation=option.given_type))
        signature = inspect.signature(function).replace(parameters=parameters)
        public.__signature__ = signature  # type: ignore[attr-defined]
        public.__annotations__ = {p.name: p.annotation for p in parameters} | {"return": signature.return_annotation}
        entries = (f"{name}: {option.help}" for name, option in declared.items())
        listed = "\n".join(
            textwrap.fill(each, 112, initial_indent=" " * 4, subsequent_indent=" " * 8) for each in entries
        )
        public.__doc__ = f"{inspect.getdoc(function)}\n\nOptions, of which None means the default:\n{listed}\n"
        return public

    return decorate

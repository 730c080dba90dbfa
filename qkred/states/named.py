"""States written as text: a name, then optional parameters, as in `isotropic:d=4,F=0.8`."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache
from typing import Any

import numpy as np

from qkred.states.bipartite import BipartiteState
from qkred.states.ensembles import dirichlet_state, haar_state, induced_state
from qkred.states.families import (
    depolarized,
    dicke_state,
    ghz_state,
    isotropic_state,
    max_entangled_state,
    product_state,
    schmidt_state,
    unfaithful_state,
)
from qkred.support.checks import MAX_QUBITS, MAX_WIDE_QUBITS, whole_number
from qkred.support.errors import InputError

_REQUIRED = object()


@dataclass(frozen=True)
class _Family:
    """A constructor, its parameters in order with their defaults, and an example."""

    build: Callable[..., BipartiteState]
    defaults: Mapping[str, Any]
    example: str


# A random state's seed defaults to 0: one text must always mean one state, or a run could not be resumed.
_FAMILIES = {
    "bell": _Family(lambda d: max_entangled_state(d, 2), {"d": 2}, "bell"),
    "max-entangled": _Family(max_entangled_state, {"d": 2, "r": None}, "max-entangled:d=8,noise=0.1"),
    "isotropic": _Family(isotropic_state, {"d": _REQUIRED, "F": _REQUIRED}, "isotropic:d=4,F=0.8"),
    "schmidt": _Family(schmidt_state, {"coefficients": _REQUIRED, "d": None}, "schmidt:0.5,0.3,0.2,d=4"),
    "unfaithful": _Family(unfaithful_state, {"k": 3, "d": None}, "unfaithful"),
    "product": _Family(product_state, {"d": 2}, "product"),
    "ghz": _Family(ghz_state, {"n": 4, "d": 2, "phase": 0.0}, "ghz:n=4"),
    "w": _Family(dicke_state, {"n": 3}, "w:n=3"),
    "dicke": _Family(dicke_state, {"n": 4, "k": 2}, "dicke:n=6,k=3"),
    "haar": _Family(lambda d, seed: haar_state(d, seed=seed), {"d": 2, "seed": 0}, "haar:d=4,seed=1"),
    "dirichlet": _Family(
        lambda d, r, seed: dirichlet_state(d, r, seed=seed), {"d": 2, "r": None, "seed": 0}, "dirichlet:d=8,r=6"
    ),
    "induced": _Family(
        lambda d, rank, seed: induced_state(d, rank, seed=seed), {"d": 2, "K": 2, "seed": 0}, "induced:d=4,K=2"
    ),
}
_SYNONYMS = {"maximally-entangled": "max-entangled", "dims": "d", "fidelity": "f", "rank": "r"}
EXAMPLES = tuple(family.example for family in _FAMILIES.values())


def is_named(text: object) -> bool:
    """Whether `text` starts with the name of a known state. Its parameters may still be wrong."""
    return isinstance(text, str) and _name(text) in _FAMILIES


def named_state(text: str) -> BipartiteState:
    """The `BipartiteState` that `text` describes: a name, then optionally a colon and parameters.

    The names, with their parameters, are bell (d), max-entangled (d, r), isotropic (d, F), schmidt (the Schmidt vector,
    d), unfaithful (k, d), product (d), ghz (n, d, phase), w (n), dicke (n, k), haar (d, seed), dirichlet (d, r, seed)
    and induced (d, K, seed). See `isotropic_state` and the like for the definitions. Every name also takes `noise`, a
    fraction of white noise. A seed is 0 by default, so one text always means one state.

    >>> named_state("max-entangled:d=3x4,noise=0.1").dims
    (3, 4)
    """
    return _build(*_parse(text))


def wide_ghz(text: str) -> tuple[int, float] | None:
    """The qubits and the phase, if `text` names a pure GHZ state that is too wide for a vector."""
    family, given = _parse(text)
    if family.build is not ghz_state or given["d"] != 2 or given["noise"] or given["n"] <= MAX_QUBITS:
        return None
    return whole_number("n", given["n"], 2, MAX_WIDE_QUBITS), float(given["phase"])


def named_sample(text: str, rng: np.random.Generator) -> BipartiteState:
    """One draw from the random ensemble that `text` names, such as `induced:d=16,K=3`."""
    family, parameters = _parse(text)
    if "seed" not in parameters or parameters["seed"]:
        raise InputError(f"{text!r} is one state, not an ensemble. Use haar, dirichlet or induced, without a seed.")
    return _build(family, {**parameters, "seed": rng})


def _build(family: _Family, parameters: Mapping[str, Any]) -> BipartiteState:
    *arguments, noise = parameters.values()
    return depolarized(family.build(*arguments), noise)


def _name(text: str) -> str:
    name = text.partition(":")[0].strip().lower().replace("_", "-")
    return _SYNONYMS.get(name, name)


@lru_cache(maxsize=64)
def _parse(text: str) -> tuple[_Family, Mapping[str, Any]]:
    name = _name(text)
    if name not in _FAMILIES:
        hint = "".join(f" Did you mean {close}?" for close in get_close_matches(name, _FAMILIES, 1))
        raise InputError(f"There is no state named {text!r}.{hint} The named states are: {'; '.join(EXAMPLES)}.")
    family = _FAMILIES[name]
    defaults = {**family.defaults, "noise": 0.0}
    keys = {key.lower(): key for key in defaults}
    usage = f"{name} takes {', '.join(defaults)}, as in {family.example}."
    given: dict[str, Any] = {}
    for item in re.findall(r"[^,;\s]+", re.sub(r"\s*=\s*", "=", text.partition(":")[2])):
        written, equals, value = item.rpartition("=")
        key = keys.get(_SYNONYMS.get(written.lower(), written.lower())) if equals else keys.get("coefficients")
        if key == "coefficients":
            given.setdefault(key, []).append(_number(value, usage))
        elif key is None or key in given:
            raise InputError(f"{item!r} is unknown or repeated in {text!r}. {usage}")
        else:
            given[key] = value if key == "d" and "x" in value.lower() else _number(value, usage)
    parameters = defaults | given
    if missing := [key for key, value in parameters.items() if value is _REQUIRED]:
        raise InputError(f"{text!r} lacks {' and '.join(missing)}. {usage}")
    return family, parameters


def _number(text: str, usage: str) -> float:
    """An integer, a decimal or a ratio such as 2/3."""
    top, slash, bottom = text.partition("/")
    try:
        if slash:
            return float(top) / float(bottom)
        return int(text) if text.isdecimal() and len(text) < 40 else float(text)
    except (ValueError, ZeroDivisionError):
        raise InputError(f"{text!r} is not a number. {usage}") from None

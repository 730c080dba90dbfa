"""Read `readout_errors` and `efficiencies`, as Python values or as the text of a flag."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qkred.support.errors import InputError


def readout_table(given: Any, dims: tuple[int, ...]) -> np.ndarray:
    """P(1|0) and P(0|1) of each qubit, with shape (qubits, 2).

    >>> readout_table("0.005, 0.04", (2, 2)).tolist()
    [[0.005, 0.04], [0.005, 0.04]]
    """
    if set(dims) != {2}:
        raise InputError(
            f"readout_errors is for qubits, and a site here has {max(dims)} levels. Give efficiencies for unequal "
            "detectors, and allow for anything else with measurement_error."
        )
    table = np.array(_by_site("readout_errors", given, dims, "P(1|0) and P(0|1), such as 0.005,0.04"))
    if not (valid := ((table >= 0) & (table <= 0.5)).all(axis=1) & (table.sum(axis=1) < 1)).all():
        raise InputError(
            f"readout_errors holds {table[valid.argmin()].tolist()}. Give chances of error from 0 to 0.5, such as "
            "0.005,0.04, and not percentages or fidelities."
        )
    return table


def efficiency_table(given: Any, dims: tuple[int, ...]) -> list[np.ndarray]:
    """The efficiency of each outcome of each site.

    >>> [site.tolist() for site in efficiency_table("1,0.9; 80,70,75", (2, 3))]
    [[1.0, 0.9], [80.0, 70.0, 75.0]]
    """
    sites = _by_site("efficiencies", given, dims, "one number for each outcome, such as 1,0.9,0.8")
    for index, site in enumerate(sites):
        if not (valid := np.isfinite(site) & (site > 0)).all():
            raise InputError(
                f"The efficiency of outcome {valid.argmin()} of site {index} is {site[valid.argmin()]:g}. "
                "Give numbers above 0; only their ratios matter."
            )
    return sites


def _by_site(name: str, given: Any, dims: tuple[int, ...], wanted: str) -> list[np.ndarray]:
    remedy = f"Give {wanted}: once for all sites, or for each of the {len(dims)}, as a list or separated by semicolons."
    try:
        if isinstance(given, Mapping | set | frozenset | bytes):
            raise TypeError
        if isinstance(given, str):
            rows = [part.replace(",", " ").split() for part in given.strip().rstrip(";").split(";")]
        else:
            rows = list(given) if np.ndim(next(iter(given), 0)) else [given]
        sites = [np.array(row).astype(float, casting="unsafe" if isinstance(given, str) else "safe") for row in rows]
    except (TypeError, ValueError):
        raise InputError(f"{name} is not a list of numbers. {remedy}") from None
    if len(sites) not in (1, len(dims)):
        raise InputError(f"{name} describes {len(sites)} sites, and the record has {len(dims)}. {remedy}")
    sites *= len(dims) // len(sites)
    for index, (site, d) in enumerate(zip(sites, dims, strict=True)):
        if site.shape != (d,):
            raise InputError(f"{name} has {site.size} numbers for site {index}, which needs {d}. {remedy}")
    return sites

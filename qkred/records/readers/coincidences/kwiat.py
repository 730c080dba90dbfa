"""The inputs of the Kwiat group's Quantum-Tomography package. Its text looks like Python, and is only ever parsed."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qkred.records.counts import ProjectorRecord
from qkred.records.readers.cells.symbols import Locate, as_array, entry_number, is_list
from qkred.records.readers.cells.tallies import raw_counts
from qkred.records.readers.coincidences.polarisation import KETS
from qkred.records.readers.coincidences.records import durations, projector_record, unit_vectors
from qkred.records.readers.numbers import parse_number
from qkred.records.readers.shadows.unitaries import record_from_unitaries
from qkred.records.shadow import ShadowRecord
from qkred.support.errors import InputError
from qkred.support.text import MEGABYTE, excerpt, straighten_quotes

_MOST_QUBITS = 8
_LONGEST_TEXT = 16 * MEGABYTE
_SIGN = re.compile(r"""^[ \t"]*(?:tomo_input[ \t]*=|conf(?:\.|\[['"‘“]+)n(?:qubits|detectors))""", re.I | re.M)
_ASSIGNMENT = re.compile(r"""(?:^|;)[ \t]*(?:conf\.|conf\[['"])?(\w+)(?:['"]\])?[ \t]*=""", re.M)


@dataclass(frozen=True)
class _Projections:
    """Row i counted `counts[i]` on the product of the qubits' `kets[i]`. The three factors scale its mean."""

    kets: np.ndarray
    counts: np.ndarray
    times: np.ndarray
    intensities: np.ndarray
    efficiencies: np.ndarray
    detectors: int
    crosstalk: Any
    locate: Locate


def is_kwiat_text(text: str) -> bool:
    """Whether the text is one of the package's data, conf or eval files."""
    return bool(_SIGN.search(text, 0, 65536))


def is_kwiat_json(source: Any) -> bool:
    """Whether a dictionary is the package's JSON input."""
    if not isinstance(source, Mapping) or not {"measurement_states", "n_qubits"} & source.keys():
        return False
    match source.get("data"):
        case [{"basis": list(), "counts": list()}, *_]:
            return True
    return False


def parse_kwiat_text(text: str) -> ProjectorRecord | ShadowRecord:
    """From `tomo_input`, whose rows hold a time, the singles, the coincidences and two amplitudes for each qubit."""
    if len(text) > _LONGEST_TEXT:
        raise InputError(f"The text passes this form's limit of {_LONGEST_TEXT // MEGABYTE} MB. Save a .npz file.")
    _, *pieces = _ASSIGNMENT.split(re.sub(r"[#%].*", "", straighten_quotes(text).lower()))
    given = dict(zip(pieces[::2], pieces[1::2], strict=True))
    if pieces[::2].count("tomo_input") != 1:
        raise InputError("The files must assign tomo_input exactly once. Give one data file, with or without its conf.")
    table = _numbers("tomo_input", given["tomo_input"])
    layouts = {3 * n + 2: (n, 1) for n in range(1, _MOST_QUBITS + 1)}
    layouts |= {2**n + 4 * n + 1: (n, 2) for n in range(1, _MOST_QUBITS + 1)}
    n, detectors = layouts.get(table.shape[1], (0, 0))
    stated = [_numbers(name, given[name]).flat[0] if name in given else None for name in ("nqubits", "ndetectors")]
    if not n or stated[0] not in (None, n) or stated[1] not in (None, detectors):
        raise InputError(
            f"The rows of tomo_input have {table.shape[1]} entries. Two qubits have 8 with one detector each, and 13 "
            "with two. Check the rows, NQubits and NDetectors."
        )
    outcomes, start = detectors**n, 1 + detectors * n
    if table[:, : start + outcomes].imag.any() or not np.isfinite(table).all():
        raise InputError("tomo_input has a complex time or count, or an entry that is not finite. Check its columns.")

    def factor(name: str, size: int) -> np.ndarray:
        values = _numbers(name, given[name]).real.ravel() if name in given else np.ones(1)
        if len(set(values)) > 1 and len(values) != size:
            raise InputError(f"{name} has {len(values)} entries, and must have {size}. Check that it is complete.")
        return values if len(set(values)) > 1 else np.ones(size)  # 0 and -1 stand for none

    first = table[:, start + outcomes :].reshape(-1, n, 2)
    both = np.stack([first, first[..., ::-1].conj() * [1, -1]], axis=2)
    ports = np.array(list(np.ndindex((detectors,) * n)))
    return _record(
        _Projections(
            kets=both[:, np.arange(n), ports].reshape(-1, n, 2),
            counts=table[:, start : start + outcomes].real.ravel(),
            times=np.repeat(table[:, 0].real, outcomes),
            intensities=np.repeat(factor("intensity", len(table)), outcomes),
            efficiencies=np.tile(factor("efficiency", outcomes) if detectors == 2 else 1.0, len(table)),
            detectors=detectors,
            crosstalk=_numbers("crosstalk", given["crosstalk"]) if "crosstalk" in given else None,
            locate=lambda index: f"Row {index // outcomes + 1} of tomo_input",
        )
    )


def record_from_kwiat_json(source: Mapping[str, Any]) -> ProjectorRecord | ShadowRecord:
    """From `data`, whose entries name one state for each qubit, and end their `counts` with the coincidences."""
    states, rows = source.get("measurement_states", KETS), []
    detectors = source.get("n_detectors_per_qubit", 1)
    pairs = source.get("relative_efficiency") if detectors == 2 else None
    for index, entry in enumerate(source["data"]):
        try:
            kets = [[complex(str(part).replace(" ", "")) for part in states[name]] for name in entry["basis"]]
            used = 1.0 if pairs is None else np.array(pairs)[tuple(entry["detectors_used"])]
            factors = entry["counts"][-1], entry.get("integration_time", 1), entry.get("relative_intensity", 1), used
            rows.append((kets, [float(factor) for factor in factors]))
            if len(entry["counts"]) not in (1, 2 ** len(kets) - 1) or len(kets) != source.get("n_qubits", len(kets)):
                raise ValueError("the entry is for another number of qubits")
        except (LookupError, TypeError, ValueError, OverflowError) as error:
            raise InputError(
                f"{entry_number(index)} of data is {excerpt(entry, 80)}. It needs a basis that names one of "
                "measurement_states for each qubit, counts such as [singles, singles, coincidences], and, if there "
                "is a relative_efficiency, detectors_used that count from 0."
            ) from error
    amplitudes = as_array("measurement_states", [kets for kets, _ in rows])
    if amplitudes.shape[2:] != (2,):
        raise InputError('Each of measurement_states must be two amplitudes, such as [1, "1j"].')
    counts, times, intensities, efficiencies = np.array([factors for _, factors in rows]).T
    crosstalk = source.get("crosstalk")
    return _record(
        _Projections(amplitudes, counts, times, intensities, efficiencies, detectors, crosstalk, entry_number)
    )


def _numbers(name: str, value: str) -> np.ndarray:
    """The rows of numbers in a list as Python or MATLAB writes it, perhaps inside `np.array( )`."""
    value = re.sub(
        r"^(?:np|numpy)\.array\s*\((.*?)(?:,\s*dtype\s*=\s*[\w.]+\s*)?\)$", r"\1", value.strip("; \t\n"), flags=re.S
    )
    if value.count("[") != value.count("]"):
        raise InputError(f"A bracket of {name} is never closed: the file is truncated. Copy it again.")
    value = re.sub(r"(?<=[\d.])i\b", "j", value.replace("np.sqrt", "sqrt"))
    rows = []
    for row in filter(None, (row.strip(", \t\n") for row in re.split(r"[\[\];]", value))):
        cells = row.split(",") if "," in row else row.split()
        rows.append([parse_number(cell.strip()) for cell in cells])
        if None in rows[-1]:
            odd = excerpt(cells[rows[-1].index(None)].strip())
            raise InputError(
                f"Row {len(rows)} of {name} has {odd} where a number belongs. Code is not run; write it out."
            )
        if len(cells) != len(rows[0]):
            raise InputError(f"Row {len(rows)} of {name} has {len(cells)} entries, not {len(rows[0])}. Complete it.")
    return as_array(name, rows)


def _record(given: _Projections) -> ProjectorRecord | ShadowRecord:
    qubits = given.kets.shape[1]
    if not 2 <= qubits <= _MOST_QUBITS:
        raise InputError(f"The tomography is of {qubits} qubit(s). Give one of 2 to {_MOST_QUBITS}, which has a cut.")
    kets, counts = unit_vectors("The measured states", given.kets), raw_counts(given.counts, given.locate)
    factors = given.times if np.ptp(given.times) else None, given.intensities, given.efficiencies
    times, intensities, efficiencies = (durations(factor, counts.shape, given.locate) for factor in factors)
    exposures, notices = times * intensities * efficiencies, _crosstalk_notices(given.crosstalk)
    if given.detectors == 2 and (record := _whole_bases(kets, counts, exposures)) is not None:
        return replace(record, provenance=replace(record.provenance, notices=record.provenance.notices + notices))
    if qubits > 2:
        raise InputError(
            f"A tomography of {qubits} qubits is read only with two equally efficient detectors a qubit. Otherwise "
            "give the product states of A and of B to from_projectors."
        )
    if np.ptp(times) and np.allclose(times / times[0], intensities / intensities[0], rtol=0.02):
        raise InputError(
            "The intensities follow the times, so they may already include them. Give the pump's power alone as the "
            "intensity, or set every time to 1."
        )
    for name, values in (("relative intensities", intensities), ("detector efficiencies", efficiencies)):
        notices += (f"The file's {name} are taken as exact, and scale the expected counts.",) * bool(np.ptp(values))
    return projector_record(kets[:, 0], kets[:, 1], counts, exposures, notices=notices, form="kwiat")


def _crosstalk_notices(crosstalk: Any) -> tuple[str, ...]:
    matrices = as_array("crosstalk", crosstalk) if is_list(crosstalk) and len(crosstalk) else np.ones(1)
    if matrices.size == 1 or np.array_equal(matrices, np.broadcast_to(np.eye(*matrices.shape[-2:]), matrices.shape)):
        return ()
    return ("The file's crosstalk was not corrected for. Allow for it with readout_errors or measurement_error.",)


def _whole_bases(kets: np.ndarray, counts: np.ndarray, exposures: np.ndarray) -> ShadowRecord | None:
    """The rows as settings, whose outcomes were counted at once; or None unless those are all there and weigh alike."""
    qubits, overlap = kets.shape[1], kets[..., 0].conj() * kets[..., 1]
    bloch = np.stack([2 * overlap.real, 2 * overlap.imag, abs(kets[..., 0]) ** 2 - abs(kets[..., 1]) ** 2], -1).round(6)
    bases, ports = np.zeros((2, *kets.shape[:2]), dtype=int)
    unitaries: list[Any] = []
    known: dict[tuple[Any, ...], tuple[int, int]] = {}
    for row, qubit in np.ndindex(kets.shape[:2]):
        if (key := (qubit, *bloch[row, qubit])) not in known:
            known |= {key: (len(unitaries), 0), (qubit, *-bloch[row, qubit]): (len(unitaries), 1)}
            alpha, beta = kets[row, qubit]
            unitaries.append([[alpha.conjugate(), beta.conjugate()], [beta, -alpha]])
        bases[row, qubit], ports[row, qubit] = known[key]
    settings, rows = np.unique(bases, axis=0, return_inverse=True)
    if len(settings) * 2**qubits > len(counts):
        return None
    table, weights = np.zeros((2, len(settings), 2**qubits))
    place = rows.ravel(), np.ravel_multi_index(tuple(ports.T), (2,) * qubits)
    np.add.at(table, place, counts)
    np.add.at(weights, place, exposures)
    if not np.allclose(weights, weights[:, :1], rtol=1e-9, atol=0):
        return None
    return record_from_unitaries(list(np.array(unitaries)[settings.T]), counts=table, form="kwiat")

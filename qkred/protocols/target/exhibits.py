"""The report's section on a target's pairs or generators, with a map of the chip."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from qkred.backends.base import Chip
from qkred.inference.details import Exhibit
from qkred.protocols.target.details import Oscillation, PartRate, TargetDetails
from qkred.support.table import Table

_LISTED = 16
_MOST_DRAWN = 400
_GREY, _COUNTED, _LEFT_OUT, _CROSS = "#cfcfcf", "#0072B2", "#D55E00", "#ff2d2d"


def target_exhibits(
    details: TargetDetails, chip: Chip | None, labels: Sequence[int], key: str = "parts"
) -> list[Exhibit]:
    """`labels` gives the user's number for each of the chip's `sites`. The parts lie under `key` in the details."""
    if wave := details.oscillation:
        text = (
            f"The GHZ state's two outcomes hold {wave.population:.1%} of the counts along its axis. Its parity at "
            "right angles to that oscillates with the sum of the qubits' angles, which is nθ in a scan of n qubits. "
            "The curve has the phase of the state that was tested. Both only describe."
        )
        return [Exhibit("The GHZ state", text, panels={"Parity oscillation": partial(_draw_wave, wave)})]
    if not (parts := [part for part in details.parts if part.error_rate is not None]):
        return []
    parts.sort(key=lambda part: part.error_rate or 0)
    is_paired = not parts[0].paulis
    noun, rate = ("pair", "infidelity") if is_paired else ("generator", "error rate")
    places = dict(zip(labels, chip.sites, strict=False)) if chip else {}
    panels = {f"{rate.capitalize()} of each {noun}": partial(_draw_rates, parts, noun, rate)}
    if details.parties and not chip and (graph := _graph(parts)):
        panels = {"The target's graph": partial(_draw_chip, *graph, parts, rate), **panels}
    text = f"The {rate} of each {noun} is an estimate, which describes the state and is no part of the claim."
    if chip:
        panels = {"Map of the chip": partial(_draw_chip, chip, places, parts, rate), **panels}
        text += f" On the map, a cross marks a {noun} that the bound does not count."
        if not is_paired:
            text += " A generator with one X or Y is drawn on that qubit, and any other on all its qubits."
    is_moved = any(label != place for label, place in places.items())
    header = (noun, *["on the chip"] * is_moved, rate, "counted")
    rows: list[tuple[str, ...]] = [
        (
            _name(part),
            *([", ".join(str(places[qubit]) for qubit in part.qubits)] if is_moved else []),
            f"{part.error_rate:.2%}",
            "yes" if part.counted else "no",
        )
        for part in parts[::-1][:_LISTED]
    ]
    if len(parts) > _LISTED:
        text += f" The table lists the worst {_LISTED} of {len(parts)}; the certificate's details.{key} holds all."
    return [Exhibit(f"The target's {noun}s", text, Table(header, rows), panels)]


def chip_positions(chip: Chip) -> np.ndarray:
    """A point for each qubit: on a grid if the chip is numbered row by row, as IBM's are, and else by springs."""
    steps: dict[int, list[tuple[int, complex]]] = {qubit: [] for qubit in range(chip.qubits)}
    for low, high in map(sorted, chip.couplers):
        step = 1 if high == low + 1 else -1j
        steps[low].append((high, step))
        steps[high].append((low, -step))
    points: dict[int, complex] = {}
    for start in range(chip.qubits):
        # Behind dead couplers, a qubit is taken to follow the one before it.
        queue = [(start, points.get(start - 1, -1) + 1)]
        for qubit, point in queue:
            if qubit not in points:
                points[qubit] = point
                queue += [(other, point + step) for other, step in steps[qubit]]
    fits = all(abs(points[first] - points[second]) == 1 for first, second in chip.couplers)
    if fits and len(set(points.values())) == chip.qubits:
        return np.array([(points[qubit].real, points[qubit].imag) for qubit in range(chip.qubits)])
    import rustworkx

    graph = rustworkx.PyGraph()
    graph.add_nodes_from(range(chip.qubits))
    graph.add_edges_from_no_data(list(chip.couplers))
    layout = rustworkx.spring_layout(graph, num_iter=500, seed=0)
    return np.array([layout[qubit] for qubit in range(chip.qubits)])


def _name(part: PartRate) -> str:
    names = [f"{letter}{qubit}" for letter, qubit in zip(part.paulis, part.qubits, strict=False)] or part.qubits
    return (" " if part.paulis else ", ").join(map(str, names)) + " …" * (part.weight > len(part.qubits))


def _draw_rates(parts: Sequence[PartRate], noun: str, rate: str, axes: Any) -> None:
    from matplotlib.ticker import MaxNLocator

    for counted, colour, label in ((True, _COUNTED, "counted"), (False, _LEFT_OUT, "left out")):
        if chosen := [(n, 100 * (p.error_rate or 0)) for n, p in enumerate(parts, 1) if p.counted == counted]:
            axes.plot(*zip(*chosen, strict=True), "o", color=colour, markersize=3, label=label)
    axes.set(xlabel=f"{noun}s, from the best", ylabel=f"{rate} in %", xlim=(0, len(parts) + 1))
    axes.set_ylim(bottom=0, top=max(1, 115 * (parts[-1].error_rate or 0)))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(loc="upper left", fontsize=9, handletextpad=0.2, edgecolor="#dddddd")


def _graph(parts: Sequence[PartRate]) -> tuple[Chip, dict[int, int]] | None:
    """As a chip: each generator joins its one X or Y with its Zs, or its two qubits."""
    places = {qubit: n for n, qubit in enumerate(sorted({qubit for part in parts for qubit in part.qubits}))}
    edges = set()
    for part in (part for part in parts if part.weight == len(part.qubits)):
        centres = part.centres
        for centre in centres if len(centres) == 1 else part.qubits[:1] * (part.weight == 2):
            edges |= {
                (places[min(centre, other)], places[max(centre, other)]) for other in part.qubits if other != centre
            }
    return (Chip(len(places), tuple(sorted(edges)), ()), places) if edges and len(places) <= _MOST_DRAWN else None


def _draw_wave(wave: Oscillation, axes: Any) -> None:
    phases, parities = np.array(wave.phases), np.array(wave.parities)
    shape, grid = np.cos(phases - wave.phase), np.linspace(phases.min() - np.pi / 2, phases.max() + np.pi / 2, 2000)
    amplitude = parities @ shape / max(shape @ shape, 1e-9)
    axes.plot(
        grid / np.pi, amplitude * np.cos(grid - wave.phase), color=_LEFT_OUT, lw=0.9, label=f"amplitude {amplitude:.3f}"
    )
    axes.errorbar(phases / np.pi, parities, wave.stderrs, fmt="o", color=_COUNTED, markersize=3, elinewidth=0.8)
    axes.set(xlabel="sum of the angles, in units of π", ylabel="parity", ylim=(-1.1, 1.45))
    axes.legend(loc="upper center", fontsize=9, edgecolor="#dddddd")


def _draw_chip(chip: Chip, places: dict[int, int], parts: Sequence[PartRate], rate: str, axes: Any) -> None:
    """Each pair or generator in the colour of its `rate`, at the `places` of its qubits."""
    from matplotlib.collections import LineCollection
    from matplotlib.colors import Normalize

    points, rates = chip_positions(chip), np.array([100 * (part.error_rate or 0) for part in parts])
    top = max(min(rates.max(), 1.5 * np.quantile(rates, 0.9)), 0.1)
    style: dict[str, Any] = {"cmap": "viridis_r", "norm": Normalize(0, top)}
    size = min(120, 6500 / chip.qubits)
    axes.add_collection(LineCollection([points[list(each)] for each in chip.couplers], colors=_GREY, linewidths=0.8))
    axes.scatter(*points.T, s=size / 4, color=_GREY)
    drawn: dict[int, list[float]] = {}
    counted: set[int] = set()
    for part, value in zip(parts, rates, strict=True):
        centres = part.centres
        for qubit in centres if len(centres) == 1 else part.qubits:
            drawn.setdefault(places[qubit], []).append(value)
            counted |= {places[qubit]} if part.counted else set()
    if joined := [n for n, part in enumerate(parts) if not part.paulis]:
        lines = [points[[places[qubit] for qubit in parts[n].qubits]] for n in joined]
        axes.add_collection(LineCollection(lines, array=rates[joined], linewidths=size**0.5 / 1.6, zorder=2, **style))
    dots = axes.scatter(*points[list(drawn)].T, s=size, c=list(map(np.mean, drawn.values())), zorder=3, **style)
    axes.scatter(*points[sorted(drawn.keys() - counted)].T, s=size / 2, marker="x", color=_CROSS, lw=1.1, zorder=4)
    axes.set(aspect="equal", position=(0.03, 0.03, 0.78, 0.87), anchor="NW")
    axes.set_axis_off()
    scale = axes.figure.add_axes((0.84, 0.12, 0.025, 0.7))
    bar = axes.figure.colorbar(dots, scale, label=f"{rate} in %", extend="max" if rates.max() > top else "neither")
    bar.solids.set_rasterized(False)

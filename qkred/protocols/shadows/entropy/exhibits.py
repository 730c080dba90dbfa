"""The report's section on where the entanglement sits."""

from typing import Any

from qkred.inference.details import Exhibit
from qkred.protocols.shadows.entropy.details import EntropyDetails
from qkred.support.table import Table, with_error

_MOST_ROWS = 24


def window_exhibits(details: EntropyDetails) -> list[Exhibit]:
    """Each window's part of the entropy bound."""
    if not (windows := sorted(details.windows, key=lambda window: window.qubit)):
        return []

    def draw(axes: Any) -> None:
        qubits, ebits, errors = ([getattr(each, name) for each in windows] for name in ("qubit", "ebits", "stderr"))
        axes.errorbar(qubits, ebits, errors, fmt="o", markersize=4 if len(windows) < 100 else 2, linewidth=1)
        axes.axhline(0, color="0.6", linewidth=0.8)
        axes.locator_params(axis="x", integer=True)
        axes.set(xlabel="qubit", ylabel="ebits")

    rows = [(str(w.qubit), ", ".join(map(str, w.neighbours)), with_error(w.ebits, w.stderr)) for w in windows]
    text = (
        "Each window bounds minus the entropy of one qubit given its neighbours, and the entropy bound tests their "
        "sum. The bars are one standard error. A single window is no claim: its neighbours may be of both sides."
    )
    if len(rows) > _MOST_ROWS:
        text += f" The table lists the first {_MOST_ROWS}; the certificate's JSON has all {len(rows)}."
    table = Table(("qubit", "neighbours", "ebits"), rows[:_MOST_ROWS])
    return [Exhibit("Windows of the entropy bound", text, table, {"Each window's part of the bound": draw})]

"""Where a run stands, in a form that scripts and people can read."""

import shlex
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from qkred.runs.storage.directory import CANCELLED, Run
from qkred.runs.storage.manifest import Journal


@dataclass(frozen=True)
class RunStatus:
    """The progress and the spending of a run. A run is split into chunks, each of which is one job on a device.

    Attributes:
        state: "finished"; "queued" or "running"; "ready" if results wait to be collected; "failed" or "cancelled" if
            chunks are sent again only with `retry_failed`; "capped" if the spending cap stopped it; "damaged" if
            saved outcomes cannot be read; else "incomplete".
        chunks: How many chunks the run has.
        finished: How many of them have their outcomes saved and readable.
        counts: The number of chunks in each state.
        jobs: For each remote job its chunk, id, state, reason, qpu_seconds and limit, and "settled": whether the
            service has given its final charge.
        qpu_seconds: As charged where the service has said. Until then a job that has ended counts at its time limit,
            and any other as estimated.
        max_qpu_seconds: The spending cap of the whole run.
        advice: What to do next.
    """

    directory: str
    backend: str
    state: str
    chunks: int
    finished: int
    counts: Mapping[str, int]
    jobs: tuple[Mapping[str, Any], ...]
    qpu_seconds: float
    max_qpu_seconds: float | None
    advice: str
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Every field, as JSON values."""
        return asdict(self)

    def _repr_html_(self) -> str:
        from qkred.report.cards import status_card

        return status_card(self.to_dict())


_ADVICE = {
    "finished": "qkred analyze {0} prints the certificate.",
    "queued": "qkred resume {0} waits for the results; qkred cancel {0} stops the jobs.",
    "running": "qkred resume {0} waits for the results; qkred cancel {0} stops the jobs.",
    "ready": "qkred resume {0} collects the results.",
    "failed": "qkred resume {0} --retry-failed sends the missing chunks again, at their cost.",
    "cancelled": "qkred resume {0} analyses what there is; with --retry-failed it sends the rest again.",
    "capped": "qkred resume {0} with a higher --max-qpu-seconds goes on.",
    "damaged": "The warnings name each damaged file and its remedy; qkred resume {0} then goes on.",
    "incomplete": "qkred resume {0} finishes the run.",
}


def summarise(
    run: Run, seen: Mapping[int, Journal] | None = None, in_use: bool = False, warnings: tuple[str, ...] = ()
) -> RunStatus:
    """The status from the directory, with the journals in `seen` for newer ones."""
    journals = {index: run.journal(index) for index in run.needed()} | dict(seen or {})
    damage = {index: run.damage(index) for index in journals if run.has_outcomes(index)}
    saved = {index: "damaged" if fault else "saved" for index, fault in damage.items()}
    counts = Counter(saved.get(index, journal.state) for index, journal in journals.items())
    warnings += tuple(dict.fromkeys(filter(None, damage.values())))
    conditions = {
        "damaged": counts["damaged"],
        "finished": counts["saved"] == len(journals),
        "running": counts["running"] or (in_use and not run.manifest.remote),
        "queued": counts["queued"],
        "ready": counts["done"],
        "cancelled": CANCELLED in run.store or (counts["cancelled"] and not counts["failed"]),
        "failed": counts["failed"],
        "capped": run.cap.reached,
        "incomplete": True,
    }
    state = next(name for name, holds in conditions.items() if holds)
    jobs = tuple(
        {"chunk": index, "id": name, **job.model_dump()}
        for index, journal in journals.items()
        for name, job in journal.jobs.items()
    )
    advice = _ADVICE[state].format(shlex.quote(str(run.store.path)))
    if state == "capped" and run.cap.needed is not None:
        advice += f" It needs at least {run.cap.needed:g}."
    if unsettled := sum(job["settled"] is False and job["state"] not in ("queued", "running") for job in jobs):
        warnings += (f"The service has not said what {unsettled} of the jobs cost. Each counts at its limit, if any.",)
    return RunStatus(
        directory=str(run.store.path),
        backend=run.manifest.backend_name,
        state=state,
        chunks=len(journals),
        finished=counts["saved"],
        counts=dict(counts),
        jobs=jobs,
        qpu_seconds=sum((job["qpu_seconds"] for job in jobs), 0.0),
        max_qpu_seconds=run.cap.max_qpu_seconds,
        advice="Another process is working on this run." if in_use else advice,
        warnings=warnings,
    )

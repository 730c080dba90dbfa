"""What a user must have agreed to before a run's first job, and the limit in shots, which any backend can keep."""

import logging
from collections.abc import Iterable

from qkred.backends.base import Backend
from qkred.runs.quote import Consent, Quote, cap_warnings, quota_warnings
from qkred.runs.spending import Ledger, estimate
from qkred.runs.storage.directory import Run
from qkred.support.errors import InputError, QkredError

_say = logging.getLogger("qkred").warning


def is_timed(run: Run, backend: Backend) -> bool:
    """Whether the backend's jobs can be given time limits, which need a service and an estimate."""
    return backend.remote and bool(estimate(run, backend, 0))


def check_cap(run: Run, backend: Backend) -> None:
    """Refuse a cap in QPU seconds that could not hold back a backend that may charge."""
    if backend.paid is not False and not is_timed(run, backend):
        raise InputError(
            f"qkred cannot limit the QPU seconds of {backend.name}, so max_qpu_seconds would not be kept. Nothing was "
            f"sent. Give max_shots in its place; this run plans {_shots(run, run.needed()):,}."
        )


def agree(run: Run, backend: Backend, quote: Quote, confirm: Consent | None) -> None:
    """Return if the run may start: it fits its limits, and `confirm` says yes, or without that a limit was given."""
    check_shots(run, run.needed())
    if backend.remote:
        first_round = [index for index, chunk in enumerate(run.manifest.chunks) if chunk.round == 0]
        ledger = Ledger.of(run, backend, {index: estimate(run, backend, index) for index in first_round})
        if not ledger.fits():
            raise InputError(ledger.refusal())
    if backend.paid is False:
        return
    if confirm is not None:
        if not confirm(quote):
            raise QkredError("Not confirmed, so nothing was sent.")
        return
    limit = "max_qpu_seconds" if is_timed(run, backend) else "max_shots"
    amount = f"{quote.executions:,} executions to {quote.backend}"
    if getattr(quote, limit) is None and backend.paid:
        seconds = "" if quote.qpu_seconds is None else f", about {quote.qpu_seconds:.0f} QPU seconds"
        raise InputError(
            f"This would send {amount}{seconds}. Nothing was sent. Give {limit}, the most that you agree to spend."
        )
    if getattr(quote, limit) is None:
        _say(f"Sending {amount}. qkred cannot tell whether it charges for them; max_shots sets a limit.")
    quota = quota_warnings(quote.qpu_seconds, quote.details.get("quota_seconds_left"))
    for warning in cap_warnings(quote.qpu_seconds, quote.max_qpu_seconds) + quota:
        _say(warning)


def check_shots(run: Run, indices: Iterable[int]) -> None:
    """Refuse to send these chunks if they pass `max_shots`. Every earlier submission counts, whatever came of it."""
    if (limit := run.max_shots) is None:
        return
    sent = sum(run.journal(index).submissions * _shots(run, [index]) for index in range(len(run.manifest.chunks)))
    if sent + _shots(run, indices) <= limit:
        return
    waiting = (index for index in run.needed() if not run.has_outcomes(index))
    unsent = (index for index in waiting if run.journal(index).state not in ("queued", "running", "done"))
    needed = _shots(run, unsent)
    so_far, other = (f" on top of {sent:,} so far", "") if sent else ("", ", or ask for fewer settings or shots")
    raise InputError(
        f"The run needs {needed:,} shots{so_far}, and max_shots is {limit:,}. They were not sent. "
        f"Raise max_shots (--max-shots) to {sent + needed}{other}."
    )


def _shots(run: Run, indices: Iterable[int]) -> int:
    chunks = (run.manifest.chunks[index] for index in indices)
    return sum((chunk.stop - chunk.start) * chunk.shots for chunk in chunks)

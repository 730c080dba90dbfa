"""Send a run's jobs at the service's pace: none twice, and none past the spending cap.

The intent to submit is on disk before a job is sent, and a chunk with an intent goes again only once the service's list
has had time to show its tag. So whenever the process dies, the journal and the service together say what exists.
"""

import logging
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cache, partial

from qkred.backends.device.service import Metered, NotSent, RateLimited, Unconfirmed, clock
from qkred.runs.consent import check_shots
from qkred.runs.jobs import LISTED_WITHIN, RemoteJobs, await_listing
from qkred.runs.quote import Consent, Quote, cap_warnings, quota_warnings
from qkred.runs.spending import Ledger, estimate
from qkred.runs.storage.directory import CANCELLED, CAP
from qkred.runs.storage.manifest import Cap
from qkred.support.errors import BackendError, InputError

_MINUTE = 61.0
"""With a second to spare, as the service keeps its own time."""
_AFTER_REFUSAL = 20.0
_MOST_TRIES = {RateLimited: 45, Unconfirmed: 3}
_BRIEF_LOOK = 3.0
_SETTLING_POLL, _SETTLED_WITHIN = 10.0, 600.0
_AMPLE = 2.0

_say = logging.getLogger("qkred").warning


class Sender:
    """Sends the chunks of one run, round by round. If `patient`, it waits for charges that would leave more room."""

    def __init__(self, jobs: RemoteJobs, patient: bool) -> None:
        self.jobs, self.run, self.backend, self.patient = jobs, jobs.run, jobs.backend, patient
        self._estimate = cache(partial(estimate, self.run, self.backend))
        self._began, self._not_before = clock.now(), 0.0
        self._sent_at: list[float] = []

    def send(self, indices: Sequence[int], retry: Consent) -> None:
        """Collect what has finished and submit what has no job. A failed chunk goes again only if `retry` agrees."""
        missing = [index for index in indices if not self.run.has_outcomes(index)]
        faults = self.jobs.catch_up(missing)
        states = {index: self.run.journal(index).state for index in missing}
        for index in (index for index in missing if states[index] == "unconfirmed"):
            faults.pop(index, None)
            states[index] = "sent" if self._was_accepted(index, self._began) else "unsent"
            self.jobs.catch_up([index], search=False)
        fresh = [index for index, state in states.items() if state == "unsent"]
        lost = [index for index, state in states.items() if state in ("failed", "cancelled")]
        if CANCELLED in self.run.store:
            fresh, lost = [], sorted(fresh + lost)
        if not fresh and not lost:
            return
        self.jobs.settle()
        again = bool(lost) and retry(self._quote(lost))
        if not (chunks := sorted(fresh + lost) if again else fresh):
            return
        for index in faults.keys() & chunks:  # it may have a job that could not be seen
            raise faults[index]
        check_shots(self.run, chunks)
        ledger = self._account(chunks, _AMPLE)
        if again and not ledger.fits():
            raise InputError(ledger.refusal())
        if again:
            self.run.store.remove(CANCELLED)
        elif ledger.jobs and ledger.fits():  # a first quote and a retry's have said this already
            for warning in quota_warnings(ledger.needed, self._quota()):
                _say(warning)
        try:
            self._send_all(chunks, ledger, sum(map(self._estimate, self.run.needed()[indices[-1] + 1 :])))
        finally:
            with suppress(BackendError):  # a batch left open closes by itself
                self.backend.close()

    def _send_all(self, chunks: list[int], ledger: Ledger, later: float) -> None:
        total, tries = len(chunks), Counter[type]()
        limits = self._limits(ledger, later)
        while chunks and limits and CANCELLED not in self.run.store:
            if (pause := self._not_before - clock.now()) > 0:
                sent = f"{total - len(chunks)} of {total} jobs are sent"
                _say(f"{sent}. The service limits their rate, so the next goes in {pause:.0f} s.")
                clock.sleep(pause)
                self.jobs.settle()  # what the first jobs were charged may change the limits of the rest
                shares = self._limits(ledger := self._account(chunks), later)
                # What the first jobs left over stays free for a retry, unless the rest need it.
                limits = {i: min(share, max(limits[i], _AMPLE * ledger.needs[i])) for i, share in shares.items()}
            elif (setback := self._submit(chunks[0], limits[chunks[0]])) is None:
                chunks, tries = chunks[1:], Counter()
            else:
                tries[type(setback)] += 1
                if tries[type(setback)] >= _MOST_TRIES[type(setback)]:
                    raise setback

    def _submit(self, index: int, limit: float) -> BackendError | None:
        """Send a chunk once. Returns the setback, if it made no job and another try is worth while."""
        journal = self.run.journal(index)
        journal.intent, journal.estimate, journal.limit = clock.now(), self._estimate(index), float(limit)
        self.run.save_journal(index, journal)
        try:
            name = self.backend.submit(replace(self.run.task(index), max_qpu_seconds=limit or None))
        except NotSent as refusal:
            journal.intent = None
            self.run.save_journal(index, journal)
            if not isinstance(refusal, RateLimited):
                raise
            self._not_before = clock.now() + _AFTER_REFUSAL
            return refusal
        except Unconfirmed as doubt:
            self._keep_pace()
            return None if self._was_accepted(index, clock.now()) else doubt
        except Exception:
            if await_listing(journal, partial(self.jobs.refresh, index), clock.now(), _BRIEF_LOOK)[0].intent is None:
                return None
            raise
        journal.add(name)
        self.run.save_journal(index, journal)
        self._keep_pace()
        self.jobs.refresh(index)  # something on the way may have sent it twice
        return None

    def _keep_pace(self) -> None:
        self._sent_at.append(clock.now())
        if isinstance(self.backend, Metered) and len(self._sent_at) >= self.backend.jobs_a_minute:
            self._not_before = self._sent_at[-self.backend.jobs_a_minute] + _MINUTE

    def _was_accepted(self, index: int, since: float) -> bool:
        """Whether a submission that got no answer made a job. If it did not, its intent is withdrawn."""
        _say(f"A job may have been accepted unseen. Looking for it for up to {LISTED_WITHIN:.0f} s, not to pay twice.")
        journal, fault = await_listing(self.run.journal(index), partial(self.jobs.refresh, index), since)
        if journal.intent is None:
            return True
        if fault:
            raise fault
        journal.intent = None
        self.run.save_journal(index, journal)
        return False

    def _ledger(self, chunks: Sequence[int]) -> Ledger:
        return Ledger.of(self.run, self.backend, {index: self._estimate(index) for index in chunks})

    def _account(self, chunks: Sequence[int], headroom: float = 1.0) -> Ledger:
        """The ledger, once the charges that stand in the way of these chunks are settled or have been long awaited."""
        deadline, faults = None, False
        while True:
            ledger = self._ledger(chunks)
            if not self.patient or ledger.fits(headroom) or not ledger.fits(used=ledger.certain):
                return ledger
            # A queue is awaited only if the chunks cannot go at all.
            queue = not ledger.fits() and any(job.pending for job in ledger.jobs)
            if not queue and not any(job.open and not job.pending for job in ledger.jobs):
                return ledger
            if deadline is None:
                _say("Waiting for the charges of earlier jobs, which count at their time limits until then.")
            if deadline is None or (queue and not faults):
                deadline = clock.now() + _SETTLED_WITHIN
            elif clock.now() > deadline:
                return ledger
            clock.sleep(_SETTLING_POLL)
            faults = self.jobs.settle()

    def _limits(self, ledger: Ledger, later: float) -> dict[int, float]:
        """The time limit of each chunk, or nothing if the cap is reached."""
        reached = not ledger.fits()
        cap = Cap(max_qpu_seconds=ledger.cap, reached=reached, needed=ledger.least_cap if reached else None)
        if cap != self.run.cap:
            self.run.store.write_json(CAP, cap.model_dump())
        if reached:
            _say(ledger.refusal())
        return {} if reached else ledger.limits(later)

    def _quota(self) -> float | None:
        return self.backend.quota() if isinstance(self.backend, Metered) else None

    def _quote(self, lost: Sequence[int]) -> Quote:
        ledger, cost = self._ledger(lost), self.backend.cost([self.run.task(index) for index in lost])
        if cost.qpu_seconds is not None:
            cost = replace(cost, qpu_seconds=ledger.needed)
        reasons = {job.reason for index in lost for job in ledger.journals[index].jobs.values() if job.reason}
        warnings = (
            f"{len(lost)} of the run's chunks failed or were cancelled. "
            f"It has used at most {ledger.committed:.1f} QPU seconds so far.",
            *sorted(reasons),
            *cap_warnings(cost.qpu_seconds, None if ledger.cap is None else round(ledger.cap - ledger.certain, 6)),
            *quota_warnings(cost.qpu_seconds, self._quota()),
        )
        return Quote(self.backend.name, True, **asdict(cost), max_qpu_seconds=ledger.cap, warnings=warnings)

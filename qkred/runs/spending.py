"""The spending cap. No job is sent if settled charges and the time limits of all other jobs would then pass it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from qkred.backends.base import Backend
from qkred.backends.device.service import Metered
from qkred.runs.quote import HEADROOM
from qkred.runs.storage.directory import Run
from qkred.runs.storage.manifest import Job, Journal

_EARLY_STRETCH = 4.0
"""While later rounds need a part of the cap, a job's limit need not pass this many times its estimate."""
_ROUNDING = 1e-9


def estimate(run: Run, backend: Backend, index: int) -> float:
    """The QPU seconds of one chunk, as the backend foresees them."""
    return backend.cost([run.task(index)]).qpu_seconds or 0.0


@dataclass(frozen=True, eq=False)
class Ledger:
    """A run's account at one moment. `estimates` are those of the chunks that it is about to send."""

    journals: Sequence[Journal]
    cap: float | None
    estimates: Mapping[int, float]
    whole_seconds: bool

    @classmethod
    def of(cls, run: Run, backend: Backend, estimates: Mapping[int, float]) -> Self:
        """The account as the journals have it."""
        journals = [run.journal(index) for index in range(len(run.manifest.chunks))]
        return cls(journals, run.cap.max_qpu_seconds, estimates, isinstance(backend, Metered))

    @cached_property
    def jobs(self) -> list[Job]:
        """Every job so far."""
        return [job for journal in self.journals for job in journal.jobs.values()]

    @cached_property
    def committed(self) -> float:
        """The QPU seconds used if every job that is not settled, or not even seen yet, runs to its limit."""
        unseen = sum(journal.limit for journal in self.journals if journal.intent is not None)
        return unseen + sum(job.at_most for job in self.jobs)

    @cached_property
    def certain(self) -> float:
        """The part of `committed` that no waiting will lower."""
        return sum(job.at_most for job in self.jobs if not job.open)

    @cached_property
    def rate(self) -> float:
        """How many times their estimate the run's jobs have needed, and at least 1."""
        known = [
            (HEADROOM * job.at_most if job.timed_out else job.qpu_seconds, journal.estimate)
            for journal in self.journals
            for job in journal.jobs.values()
            if journal.estimate and (job.timed_out or (job.state == "done" and job.settled))
        ]
        return max(1.0, sum(took for took, _ in known) / sum(foreseen for _, foreseen in known)) if known else 1.0

    @cached_property
    def needs(self) -> dict[int, float]:
        """For each chunk, the least time limit with which its job can be expected to finish."""
        needs = {}
        for index, seconds in self.estimates.items():
            too_short = max((job.at_most for job in self.journals[index].jobs.values() if job.timed_out), default=0)
            need = max(self.rate * seconds, HEADROOM * too_short)
            needs[index] = math.ceil(need - _ROUNDING) if self.whole_seconds else need
        return needs

    @property
    def needed(self) -> float:
        """The sum of `needs`."""
        return sum(self.needs.values())

    @property
    def least_cap(self) -> int:
        """A cap with which the chunks would be sent now."""
        return math.ceil(self.committed + self.needed - _ROUNDING)

    def fits(self, headroom: float = 1.0, used: float | None = None) -> bool:
        """Whether the cap holds so many times the chunks' needs, on top of what is `used` or else `committed`."""
        used = self.committed if used is None else used
        return self.cap is None or used + headroom * self.needed <= self.cap + _ROUNDING

    def limits(self, later: float) -> dict[int, float]:
        """Shares of what the cap has left, if the chunks fit, or 0 for no limit. `later` rounds have that estimate."""
        if self.cap is None or not self.needed:
            return dict.fromkeys(self.needs, 0.0)
        room = self.cap - self.committed
        stretch = max(1.0, min(room / self.needed, max(_EARLY_STRETCH, room / (self.needed + self.rate * later))))
        shares = {index: need * stretch for index, need in self.needs.items()}
        return {index: math.floor(share) for index, share in shares.items()} if self.whole_seconds else shares

    def refusal(self) -> str:
        """Why chunks that do not fit are not sent, and the cap that would do."""
        so_far = f" on top of {self.committed:.1f} so far" if self.committed else ""
        text = f"These jobs need about {self.needed:.1f} QPU seconds{so_far}, and the spending cap is {self.cap:g}."
        if any(job.timed_out for job in self.jobs):
            text += " Earlier jobs ran out of time, so these need longer limits."
        elif self.rate > 1:
            text += f" Earlier jobs were charged {self.rate:.2f} times their estimate."
        if unsettled := self.committed - sum(job.at_most for job in self.jobs if job.settled):
            text += f" Jobs whose charge is not settled count at their time limits, {unsettled:.0f} seconds in all."
        safer = math.ceil(self.committed + HEADROOM * self.needed)
        return (
            f"{text} They were not sent. Raise max_qpu_seconds (--max-qpu-seconds) to at least {self.least_cap}, "
            f"or to {safer} to leave a margin" + ("." if self.jobs else "; or ask for fewer settings or shots.")
        )

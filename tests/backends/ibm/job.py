"""A job of the mock service: when it ends, what it is charged, and what the service tells of it."""

from dataclasses import dataclass

from tests.runs.clock import FastClock

_STATES = {
    "failed": {"status": "Failed", "reason": "Internal error", "reason_code": 9999},
    "timed out": {"status": "Cancelled", "reason": "Ran too long", "reason_code": 1305},
    "done": {"status": "Completed"},
}


@dataclass
class Job:
    """It needs `seconds` of the QPU, and meets its `fate` at the time `ends`, or never while it is `held`."""

    id: str
    instance: str
    request: dict
    items: list
    shots: int
    result: str
    bits: list
    fate: str
    held: bool
    seconds: int
    clock: FastClock
    sent: float
    ends: float
    overrun: int = 0
    deleted: bool = False

    @property
    def tag(self):
        return self.request["tags"][0]

    @property
    def limit(self):
        return self.request.get("cost")

    @property
    def state(self):
        if self.held or self.clock.now() < self.ends:
            return "queued"
        return "timed out" if self.fate == "done" and self.seconds > (self.limit or self.seconds) else self.fate

    @property
    def charge(self):
        if self.state in ("queued", "cancelled"):
            return 0
        limit = self.limit or self.seconds
        return limit + self.overrun if self.state == "timed out" else min(self.seconds, limit)

    def describe(self):
        return {
            "id": self.id,
            "backend": self.request["backend"],
            "program": {"id": self.request["program_id"]},
            "tags": self.request.get("tags", []),
            "session_id": self.request.get("session_id"),
            "created": "2026-01-01T00:00:00Z",
            "state": _STATES.get(self.state, {"status": self.state.capitalize()}),
        }

    def answer(self, part, usage_lag):
        """The status and body for a request below /jobs/<id>."""
        ended = self.state not in ("queued", "running")
        match part:
            case ["results"]:
                return 200, self.result if self.state == "done" else ""
            case ["metrics"] if ended and self.clock.now() >= self.ends + usage_lag:
                return 200, {"usage": {"qpu_charge_time_seconds": self.charge, "status": "complete"}}
            case ["metrics"]:
                return 200, {"usage": {"qpu_charge_time_seconds": 0, "status": "pending"}}
            case ["cancel"] if ended:
                return 409, {"errors": [{"message": "The job has ended"}]}
            case ["cancel"]:
                self.fate, self.held, self.ends = "cancelled", False, self.clock.now()
        return 200, self.describe()

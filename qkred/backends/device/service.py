"""What a service that charges for jobs can tell a run beyond `Backend`, and the clock by which the run waits for it."""

import time
from abc import ABC, abstractmethod

from qkred.support.errors import BackendError


class Clock:
    """Every wait for a service goes through here, so that a test can let minutes pass at once."""

    now = staticmethod(time.time)
    sleep = staticmethod(time.sleep)


clock = Clock()


class NotSent(BackendError):
    """A submission certainly made no job."""


class RateLimited(NotSent):
    """The service asked for fewer requests."""


class Unconfirmed(BackendError):
    """A submission got no clear answer, so its job may exist. If none comes to light, it is worth sending again."""


class JobGone(BackendError):
    """The service has no job with this id, or no longer any result for it."""


class Metered(ABC):
    """A remote backend that stops a job after a whole number of seconds, and says only later what the job cost."""

    jobs_a_minute: int

    @abstractmethod
    def charge(self, job: str) -> float | None:
        """The QPU seconds of a job that has ended, once the service has settled them."""

    @abstractmethod
    def quota(self) -> float | None:
        """The QPU seconds that the account has left, if it has a quota and the service says."""


class Fetchable:
    """A backend whose `collect` takes the id of any earlier job. It has no time limit or search, so is not `remote`."""

"""What all simulators share: a job is done when `submit` returns."""

from abc import ABC, abstractmethod
from functools import cached_property

from qkred.backends.base import JobStatus, Task, TaskResult


class LocalBackend(ABC):
    """The job methods of `Backend`, given a way to `run` one task."""

    remote = False

    @abstractmethod
    def run(self, task: Task) -> TaskResult:
        """Simulate the task."""

    @cached_property
    def _results(self) -> dict[str, TaskResult]:
        return {}

    def submit(self, task: Task) -> str:
        """Run the task and keep its result for `collect`."""
        self._results[task.tag] = self.run(task)
        return task.tag

    def find(self, task: Task) -> list[str]:
        """The task's job, if it awaits collection."""
        return [task.tag] if task.tag in self._results else []

    def status(self, job: str) -> JobStatus:
        """Always done."""
        return JobStatus("done")

    def collect(self, task: Task, job: str) -> TaskResult:
        """Hand the result over, once."""
        return self._results.pop(job)

    def cancel(self, job: str) -> None:
        """Forget the result."""
        self._results.pop(job, None)

    def close(self) -> None:
        """Forget all results."""
        self._results.clear()

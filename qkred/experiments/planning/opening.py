"""The backend of a plan, opened for each kind of work."""

from typing import Any

from qkred.backends.base import Backend
from qkred.backends.opening.names import open_backend
from qkred.circuits.work import Needs
from qkred.preparation.load import Preparation


class Opener:
    """Opens a backend once for each kind of needs. A simulated device's calibration data are read only once."""

    def __init__(self, backend: Any, preparation: Preparation, noise_model: Any) -> None:
        self._given, self._preparation, self._noise_model = backend, preparation, noise_model
        self._opened: dict[Needs, Backend] = {}

    @property
    def name(self) -> str:
        """That of the backend, once it has been opened."""
        return next(iter(self._opened.values())).name

    def __call__(self, needs: Needs) -> Backend:
        if needs not in self._opened:
            self._opened[needs] = self._open(needs)
        return self._opened[needs]

    def _open(self, needs: Needs) -> Backend:
        first: Any = next(iter(self._opened.values()), None)
        if first is self._given or getattr(first, "provider", None) != "simulated":
            return open_backend(self._given, self._preparation, needs, noise_model=self._noise_model)
        from qkred.backends.device.compiler import Compiler
        from qkred.backends.device.simulated import SimulatedDevice

        compiler = Compiler(self._preparation, first.compiler.target, first.compiler.options)
        if needs.lines is not None:
            compiler.place(needs.lines)
        return SimulatedDevice(first.name, compiler, first.repetition_delay)

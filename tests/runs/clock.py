"""A clock on which waiting takes no time."""

import time

import numpy as np

from qkred.backends.device.service import clock


class FastClock:
    """Only `sleep` moves it. Processes that give the same `path` share it."""

    def __init__(self, path=None):
        self.time = np.zeros(1) if path is None else np.memmap(path, float, "r+" if path.exists() else "w+", shape=1)
        self.time[0] = self.time[0] or time.time()

    def now(self):
        return float(self.time[0])

    def sleep(self, seconds):
        self.time[0] += seconds

    def install(self, monkeypatch):
        """Make qkred wait by this clock."""
        monkeypatch.setattr(clock, "now", self.now)
        monkeypatch.setattr(clock, "sleep", self.sleep)
        return self

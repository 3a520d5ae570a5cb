"""When each moment of a replay is due."""

import math
import time
from typing import Literal


def as_multiple(speed: float | Literal["max"]) -> float:
    return math.inf if speed == "max" else speed


class Pace:
    """``speed`` is a multiple of real time. At infinity, everything is due at once."""

    def __init__(self, speed: float, paused: bool) -> None:
        self.speed, self.paused = speed, paused
        self._recorded_s: float | None = None
        """The recorded time that was reached at ``_since``. None until one has been asked for."""
        self._since = 0.0

    def move_to(self, recorded_s: float | None) -> None:
        """With None, whatever comes next is due at once."""
        self._recorded_s, self._since = recorded_s, time.perf_counter()

    def change(self, speed: float, paused: bool, published_s: float) -> None:
        """``published_s`` is the recorded time of the latest sample that has gone out."""
        if self._recorded_s is not None:
            self.move_to(published_s)
        self.speed, self.paused = speed, paused

    def left_s(self, recorded_s: float) -> float:
        if self.paused:
            return math.inf
        if self._recorded_s is None:
            self.move_to(recorded_s)
            return 0.0
        due = self._since + (recorded_s - self._recorded_s) / self.speed
        return due - time.perf_counter()

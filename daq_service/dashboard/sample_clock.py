"""The clock by which the page judges whether a device has fallen silent."""

import time

from daq_service.wire.format import Fields


class SampleClock:
    """It keeps real time, but is as slow as a slow replay, and stands while a replay does."""

    def __init__(self) -> None:
        self._rate = 1.0
        self._since = time.perf_counter()
        self._then_s = 0.0

    def now_s(self) -> float:
        return self._then_s + self._rate * (time.perf_counter() - self._since)

    def follow(self, replay: Fields | None) -> None:
        """``replay`` is the status's part of that name."""
        self._then_s, self._since = self.now_s(), time.perf_counter()
        if not replay:
            self._rate = 1.0
        elif replay["paused"] or replay["ended"]:
            self._rate = 0.0
        elif replay["speed"] == "max":
            self._rate = 1.0
        else:
            self._rate = min(replay["speed"], 1.0)

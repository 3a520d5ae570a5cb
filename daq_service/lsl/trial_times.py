"""When the last trials ran, as a subscriber learns it."""

import math
from collections import deque
from dataclasses import dataclass

from daq_service.wire.format import Fields

_KEPT = 100


@dataclass
class TrialTime:
    trial_id: str
    began_s: float
    ended_s: float = math.inf


class TrialTimes:
    def __init__(self) -> None:
        self._trials: deque[TrialTime] = deque(maxlen=_KEPT)
        self.running: TrialTime | None = None

    def at(self, t_s: float) -> TrialTime | None:
        for trial in self._trials:
            if trial.began_s <= t_s <= trial.ended_s:
                return trial
        return None

    def hear_event(self, event: Fields) -> None:
        running, is_an_end = self.running, event["kind"] in ("trial_ended", "trial_waiting")
        if event["kind"] == "trial_started":
            self._begin(event["trial_id"], event["t_s"])
        elif is_an_end and running and running.trial_id == event["trial_id"]:
            self._end(running.began_s + event["held_s"])

    def hear_status(self, status: Fields, now_s: float) -> None:
        """A bridge that is started again, or falls behind, has missed events."""
        trial = status["trial"]
        if trial:
            self._begin(trial["trial_id"], now_s - trial["elapsed_s"])
        else:
            self._end(now_s)

    def _begin(self, trial_id: str, t_s: float) -> None:
        if all(trial.trial_id != trial_id for trial in self._trials):
            self._end(t_s)
            self.running = TrialTime(trial_id, t_s)
            self._trials.append(self.running)

    def _end(self, t_s: float) -> None:
        if self.running:
            self.running.ended_s = t_s
        self.running = None

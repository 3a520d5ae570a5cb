"""The last seconds of raw samples, with the stages' state at the start of each second."""

import math
import time
from collections import deque

from daq_service.pipeline.raw_block import RawBlock
from daq_service.pipeline.stages import Stages
from daq_service.storage.recording.layout import Entry, State
from daq_service.wire.format import Fields, belongs_in


class History:
    """A tap of the engine. Everything here runs with the engine held."""

    def __init__(self, stages: Stages, seconds: float) -> None:
        self._stages = stages
        self._seconds: deque[tuple[float, State, list[Entry]]] = deque(
            maxlen=math.ceil(seconds) + 2
        )
        self.next_second()

    def __call__(self, entry: RawBlock | Fields) -> None:
        if isinstance(entry, RawBlock) or belongs_in(entry, None):
            self._seconds[-1][2].append(entry)

    def next_second(self) -> None:
        self._seconds.append((time.perf_counter(), State(self._stages.state()), []))

    def since(self, t_s: float) -> tuple[float, list[Entry]]:
        """A state from ``t_s`` or just before, its time, and all that has happened after it."""
        seconds = list(self._seconds)
        while len(seconds) > 1 and seconds[1][0] <= t_s:
            del seconds[0]
        began_s, state, _ = seconds[0]
        return began_s, [state, *(entry for _, _, entries in seconds for entry in entries)]

"""A pass ahead of the playing, which leaves checkpoints so that a seek is quick and exact."""

import contextlib
import math
import time
from collections.abc import Iterator
from pathlib import Path

from daq_service.errors import InputError
from daq_service.storage.playback.foreign import Foreign
from daq_service.storage.playback.one_pass import Checkpoint, Pass, Stretch
from daq_service.storage.playback.recorded import Recorded
from daq_service.wire.publisher import unheard
from daq_service.wire.recent import Recent

_FIRST_SPACING_S = 15.0
# Each holds the metrics' windows. With more, every other one goes, so that memory has a limit.
_MOST_CHECKPOINTS = 256


class Survey:
    """It goes only as far as it is asked to."""

    def __init__(self, path: Path, file: Recorded | Foreign) -> None:
        self._file, self._recent = file, Recent()
        self._pass = Pass(path, file, unheard(self._recent), Stretch(start_s=math.inf))
        self._checkpoints: list[Checkpoint] = []
        self._spacing_s = _FIRST_SPACING_S
        self._reached_s = -math.inf
        self._steps = self._go_on()
        self.read_to_the_end = False

    @property
    def notes(self) -> list[str]:
        return self._pass.notes

    def reach(self, t_s: float, within_s: float = math.inf) -> None:
        """Go on to this time on the samples' clock, unless that takes longer than ``within_s``."""
        deadline = time.perf_counter() + within_s
        # A fault ends the survey. The pass that comes to it reports it.
        with contextlib.suppress(InputError):
            while self._reached_s < t_s and time.perf_counter() < deadline:
                if not next(self._steps, False):
                    return

    def checkpoint_before(self, t_s: float) -> Checkpoint | None:
        self.reach(t_s)
        earlier = [one for one in self._checkpoints if one.reached_s < t_s]
        return earlier[-1] if earlier else None

    def _go_on(self) -> Iterator[bool]:
        for part in self._file.parts(None):
            self._leave_checkpoint(part.place)
            self._pass.run_through(part)
            self._reached_s = max(self._reached_s, part.ends_s)
            yield True
        self.read_to_the_end = True

    def _leave_checkpoint(self, place: object) -> None:
        checkpoints = self._checkpoints
        previous_s = checkpoints[-1].reached_s if checkpoints else self._file.origin_s
        if self._reached_s - previous_s < self._spacing_s:
            return
        state, marks = self._pass.stages.state(), tuple(self._recent.marks)
        checkpoints.append(
            Checkpoint(place, self._reached_s, state, marks, dict(self._pass.skipped))
        )
        if len(checkpoints) > _MOST_CHECKPOINTS:
            del checkpoints[1::2]
            self._spacing_s *= 2

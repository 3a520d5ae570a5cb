"""Records everything, trial or not, in files that follow each other without a seam."""

from daq_service.daemon.rig.live_rig import LiveRig
from daq_service.daemon.trials.disk.recorder import Recorder
from daq_service.daemon.trials.disk.recordings import OpenRecordings
from daq_service.storage.recording.layout import End

_RETRY_S = 5.0


class ContinuousRecording:
    def __init__(self, rig: LiveRig, recordings: OpenRecordings) -> None:
        self._rig, self._recordings, self._config = rig, recordings, rig.config.recording
        self._recorder: Recorder | None = None
        self._due = 0.0
        self.alarm = ""

    def tick(self, now: float) -> None:
        recordings, recorder = self._recordings, self._recorder
        # It gives way well before a trial would have to.
        crowded = recorder and recordings.memory_share > 0.5
        if recorder and (recorder.failure or crowded):
            self._switch("failed", go_on=False)
            self._due = now + _RETRY_S
            cause = recorder.failure or "no disk can be written"
            self.alarm = f"Continuous recording has stopped: {cause}. It goes on once that passes."
            self._rig.engine.post("alarm", self.alarm, cause="disk")
        # While the folder is away, one file grows rather than many queue up.
        elif self._config.continuous and now >= self._due and not recordings.trouble:
            self._switch("rotated", go_on=True)
            self._due, self.alarm = now + self._config.rotate_s, ""

    def close(self) -> None:
        if self._recorder:
            self._switch("shutdown", go_on=False)

    def _switch(self, reason: str, go_on: bool) -> None:
        engine, old, new = self._rig.engine, self._recorder, None
        with engine.held():
            if old:
                engine.untap(old.add)
            if go_on:
                new = self._recordings.new(*self._rig.opening())
                engine.taps += (new.add,)
        self._recorder = new
        if new:
            new.start()
        if old:
            old.finish(End(reason))

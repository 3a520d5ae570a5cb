"""Tones for a trial, since the participant's eyes are closed and the operator's are on them."""

import contextlib
import sys
import time
from typing import Literal

Cue = Literal["count", "start", "end", "alarm"]

# Each beep's pitch in Hz and length in ms. A terminal's bell has neither, so the counts differ too.
_BEEPS: dict[Cue, tuple[tuple[int, int], ...]] = {
    "count": ((660, 120),),
    "start": ((880, 120), (1320, 240)),
    "end": ((880, 150), (660, 150), (440, 350)),
    "alarm": ((1760, 80),) * 5,
}


def sound(cue: Cue) -> None:
    """Silent unless somebody sits at a terminal."""
    if not sys.stderr.isatty():
        return
    for pitch_hz, length_ms in _BEEPS[cue]:
        if sys.platform == "win32":
            import winsound

            with contextlib.suppress(RuntimeError):
                winsound.Beep(pitch_hz, length_ms)
        else:
            print("\a", end="", file=sys.stderr, flush=True)
            time.sleep(length_ms / 1000)

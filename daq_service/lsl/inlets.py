"""Other programs' streams, as liblsl gives them. What to make of them is decided elsewhere."""

import contextlib
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pylsl

from daq_service.lsl.outlets import SOURCE
from daq_service.lsl.sender import Marker, Take

_PULL_S = 0.2


@dataclass(frozen=True)
class Patience:
    connection_s: float = 1.5
    """Long enough for TCP to repeat one lost packet."""
    clock_s: float = 0.75
    """liblsl takes up to 0.64 s to compare two clocks."""
    clock_tries: int = 4
    """It discards some comparisons even on a sound network, and would wait 2 s for the next."""


def search(patience: Patience) -> Callable[[], list["LslStream"]]:
    """Starts searching. The function gives the streams that have answered in the last 5 s."""
    resolver = pylsl.ContinuousResolver()
    return lambda: [LslStream(info, patience) for info in resolver.results()]


class LslStream:
    """All of pylsl's errors are RuntimeErrors.

    An open inlet cannot tell a quiet sender from an absent one, and repeats its last clock offset
    for ever. So each question is put through a new inlet.
    """

    def __init__(self, info: Any, patience: Patience) -> None:
        self._info, self._patience = info, patience
        self.name: str = info.name()
        self.uid: str = info.uid()

    @property
    def host(self) -> str:
        return str(self._info.hostname())

    @property
    def is_own(self) -> bool:
        return bool(self._info.source_id().startswith(SOURCE))

    @property
    def holds_markers(self) -> bool:
        return bool(self._info.nominal_srate() == 0 or self._info.type().lower() == "markers")

    def answers(self) -> bool:
        try:
            pylsl.StreamInlet(self._info, recover=False).info(self._patience.connection_s)
        except RuntimeError:
            return False
        return True

    def behind_s(self) -> float | None:
        for _ in range(self._patience.clock_tries):
            with contextlib.suppress(RuntimeError):
                inlet = pylsl.StreamInlet(self._info, recover=False)
                return float(inlet.time_correction(self._patience.clock_s))
        return None

    def connect(self, take: Take) -> "LslConnection | None":
        try:
            return LslConnection(self._info, take, self._patience.connection_s)
        except RuntimeError:
            return None


class LslConnection:
    """Two inlets on one stream, each emptied by a thread that does nothing else.

    An inlet that does not recover tells when the connection breaks, but from then on withholds
    what is still in its queue. One that recovers tells nothing, but gives up its whole queue.
    liblsl offers the second kind only for a stream with a source id.
    """

    def __init__(self, info: Any, take: Take, patience_s: float) -> None:
        self.is_broken = False
        self.withheld = 0
        self._take, self._closing = take, False
        self._can_recover = bool(info.source_id())
        kinds = [True, False] if self._can_recover else [False]
        inlets = [pylsl.StreamInlet(info, recover=kind, as_numpy=True) for kind in kinds]
        for inlet in inlets:
            inlet.open_stream(patience_s)
        self._threads = [
            threading.Thread(target=self._empty, args=(inlet,), daemon=True) for inlet in inlets
        ]
        for thread in self._threads:
            thread.start()

    @property
    def is_finished(self) -> bool:
        return not any(thread.is_alive() for thread in self._threads)

    def close(self) -> None:
        self._closing = True

    def _empty(self, inlet: Any) -> None:
        token = object()
        while True:
            is_last_try = self._closing
            try:
                sample, stamp_s = inlet.pull_sample(_PULL_S)
            except RuntimeError:
                if not self._can_recover:
                    # liblsl ends the queue of a lost stream with one empty entry.
                    self.withheld = max(0, inlet.samples_available() - 1)
                self.is_broken = self._closing = True
                return
            if sample is not None:
                self._take(token, Marker(tuple(sample.tolist()), stamp_s))
            elif is_last_try:
                return

"""The bridge's loop: the daemon's messages go out to LSL, and markers come in."""

import os
import sys
import threading
import time

from daq_service.client import Client
from daq_service.companion.process import say_notices, say_ready
from daq_service.config import Config
from daq_service.lsl.clock import lsl_ahead_s
from daq_service.lsl.inlets import Patience, search
from daq_service.lsl.markers import Markers
from daq_service.lsl.outlets import Outlets

_LOOK_S = 0.2
# LSL sends from threads of its own, and has no way to wait for them.
_FLUSH_S = 0.5


def serve(config: Config) -> None:
    """Returns when the daemon has stopped."""
    network, ahead_s = config.network, lsl_ahead_s()
    _hush()
    threading.excepthook = _end_with_the_thread
    outlets = Outlets(config, ahead_s) if config.lsl.outlet else None
    with Client(
        network.publish,
        network.control,
        topics=outlets.topics if outlets else ["event", "status"],
        keys=network.keys,
        client_key=network.client_key,
    ) as client:
        markers = None
        if config.lsl.markers:
            markers = Markers(
                config.lsl.markers,
                search(Patience()),
                ahead_s,
                client.mark,
                lambda text: client.command("doubt", text=text),
                _log,
            )
        say_ready()
        # The daemon still shows the notices of a bridge that has died.
        say_notices([])
        told, look_at = list[str](), 0.0
        while True:
            message, now = client.receive(_LOOK_S), time.perf_counter()
            if message is not None:
                if outlets:
                    outlets.push(message)
                if markers and message.topic == "status":
                    markers.trials.hear_status(message.fields, now)
                if markers and message.topic == "event":
                    markers.trials.hear_event(message.fields)
                if message.topic == "event" and message["kind"] == "stopped":
                    break
            if markers and now >= look_at:
                look_at, notices = now + _LOOK_S, markers.look()
                if notices != told:
                    say_notices(notices)
                    told = notices
        time.sleep(_FLUSH_S)
        if markers:
            markers.give_up()


def _log(line: str) -> None:
    print(line, flush=True)


def _end_with_the_thread(failure: threading.ExceptHookArgs) -> None:
    """Without one of its threads the bridge would only seem to work. The daemon starts another."""
    _log(f"a thread has failed: {failure.exc_value!r}")
    os._exit(1)


def _hush() -> None:
    """liblsl reports each socket on standard error. Its settings file is the lab's, so it stays."""
    sys.stderr = sys.stdout
    with open(os.devnull, "wb") as nothing:  # noqa: PTH123
        os.dup2(nothing.fileno(), 2)

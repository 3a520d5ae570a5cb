"""Stays with a trial in the terminal, from its count-in to its result."""

import contextlib
import math
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import click

from daq_service.cli.common import warn
from daq_service.cli.cues import sound
from daq_service.cli.describe import printable, status_line
from daq_service.cli.keyboard import BACK, BLANK, at_hand, keyboard
from daq_service.errors import DaqError, RefusedError
from daq_service.wire.format import Fields, trial_key

if TYPE_CHECKING:
    from daq_service.client import Client, Message

_SILENCE_S = 5.0
_SHOWN = ("gap", "clipping", "alarm", "device", "disk")
REMOTE_KEYS = {"l": "blank", BLANK: "blank", BACK: "back"}
LOST_BALANCE_KEY = "Press L if the subject loses their balance."


def counted_in(client: "Client", answer: Fields) -> Fields:
    """The start's own event, after any count-in that the daemon has answered with.

    Ctrl-C cancels the count-in. The client needs event and status.
    """
    if answer["kind"] != "count_in":
        return answer
    ends, said = time.perf_counter() + answer["left_s"], 0
    try:
        for message in _messages(client, trial_id=None):
            left = math.ceil(ends - time.perf_counter())
            if 0 < left != said:
                said = left
                click.echo(f"{left}... ", nl=False, err=True)
                sound("count")
            if message is None:
                continue
            if _daemon_has_stopped(message):
                raise DaqError("The daemon stopped before the trial began.")
            event = message.fields
            if event.get("kind") == "count_in_cancelled":
                raise RefusedError(event["message"], tuple(event["problems"]), event["remedy"])
            if event.get("kind") in ("trial_started", "trial_armed"):
                return _without_envelope(event)
    except KeyboardInterrupt:
        with contextlib.suppress(RefusedError):
            client.stop_trial()
    finally:
        click.echo(err=True)
    raise RefusedError("The count-in was cancelled.")


def follow(client: "Client", event: Fields, to_the_file: bool = True) -> Fields | None:
    """The result of the trial that ``event`` is about. The client needs event and status.

    Without ``to_the_file``, None as soon as the trial is over and waits for the disk.
    """
    trial = _Followed(trial_key(event), event.get("file"), event["kind"] == "trial_started")
    for message in _messages(client, event.get("trial_id")):
        if message is None:
            continue
        fields = message.fields
        if _daemon_has_stopped(message):
            kept = f"What it recorded is in {trial.file}." if trial.file else ""
            raise DaqError(f"The daemon stopped before the result. {kept}".rstrip())
        if sys.stderr.isatty():
            line = status_line(fields) if fields.get("trial") else "waiting"
            shown = line[:79] if message.topic == "status" else ""
            click.echo(f"\r{shown:<79}\r", nl=False, err=True)
        if message.topic == "event":
            own = trial.hear(fields)
            if own == "result":
                return _without_envelope(fields)
            if own == "trial_waiting" and not to_the_file:
                break
    return None


def _messages(client: "Client", trial_id: str | None) -> Iterator["Message | None"]:
    """None for a moment in which nothing came. Meanwhile the remote's keys go to the daemon."""
    heard = time.perf_counter()
    with keyboard() as pressed:
        while True:
            for key in filter(None, map(REMOTE_KEYS.get, pressed())):
                # The trial may have ended by itself a moment ago.
                with contextlib.suppress(RefusedError):
                    client.command("remote", key=key, trial_id=trial_id)
            message = client.receive(0.05)
            if message is not None:
                heard = time.perf_counter()
            elif time.perf_counter() - heard > _SILENCE_S:
                client.status()
                heard = time.perf_counter()
            yield message


def _daemon_has_stopped(message: "Message") -> bool:
    return message.restarted or message.fields.get("kind") == "stopped"


def _without_envelope(fields: Fields) -> Fields:
    return {key: value for key, value in fields.items() if key not in ("v", "run", "seq")}


@dataclass
class _Followed:
    trial_id: str | None
    """None while it is armed."""
    file: str | None
    """It changes if another file takes the name."""
    running: bool

    def hear(self, event: Fields) -> str:
        """Tell the operator of an event. Gives its kind if it is about this trial."""
        kind = event["kind"]
        if kind in _SHOWN:
            warn(printable(event["message"]))
        if event.get("cause") == "stepped_off":
            how = LOST_BALANCE_KEY if at_hand() else "`daq trial stop --lost-balance` does that."
            click.echo(how, err=True)
        if self.running and _is_alarming(event):
            sound("alarm")
        if self.trial_id is None and kind == "trial_disarmed":
            raise DaqError("The trial was disarmed before its trigger came.")
        if self.trial_id is None and kind == "trial_started":
            self.trial_id, self.running = trial_key(event), True
            sound("start")
        if self.trial_id is None or trial_key(event) != self.trial_id or "file" not in event:
            return ""
        self.file = event["file"]
        if kind == "warning":
            raise DaqError(printable(event["message"]))
        if kind in ("trial_ended", "trial_waiting") and self.running:
            self.running = False
            sound("end")
        if kind == "trial_waiting":
            warn(printable(event["message"]))
        return str(kind)


def _is_alarming(event: Fields) -> bool:
    has_dropped_out = event["kind"] == "device" and event["state"] in ("down", "stalled")
    return has_dropped_out or event["kind"] in ("alarm", "clipping")


def warn_of_near_misses(subject: str, answer: Fields) -> None:
    if others := answer.get("near_misses"):
        warn(printable(f"{subject} is a new subject. Did you mean {' or '.join(others)}?"))

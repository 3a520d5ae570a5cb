"""Stays with a trial in the terminal, from its start to its result."""

import contextlib
import sys
import time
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
    from daq_service.client import Client

_SILENCE_S = 5.0
_SHOWN = ("gap", "clipping", "alarm", "device", "disk")
LOST_BALANCE_KEY = "Press L if the subject loses their balance."


def follow(client: "Client", event: Fields, to_the_file: bool = True) -> Fields | None:
    """The result of the trial that ``event`` is about. The client needs event and status.

    Without ``to_the_file``, None as soon as the trial is over and waits for the disk.
    """
    trial = _Followed(client, trial_key(event), event.get("file"), event["kind"] == "trial_started")
    heard, ticking = time.perf_counter(), sys.stderr.isatty()
    with keyboard() as pressed:
        while True:
            for key in pressed():
                trial.obey(key)
            if (message := client.receive(0.05)) is None:
                if time.perf_counter() - heard > _SILENCE_S:
                    client.status()
                    heard = time.perf_counter()
                continue
            heard, fields = time.perf_counter(), message.fields
            if message.restarted or fields.get("kind") == "stopped":
                kept = f"What it recorded is in {trial.file}." if trial.file else ""
                raise DaqError(f"The daemon stopped before the result. {kept}".rstrip())
            if ticking:
                line = status_line(fields) if fields.get("trial") else "waiting"
                shown = line[:79] if message.topic == "status" else ""
                click.echo(f"\r{shown:<79}\r", nl=False, err=True)
            if message.topic == "event":
                own = trial.hear(fields)
                if own == "result":
                    return {k: v for k, v in fields.items() if k not in ("v", "run", "seq")}
                if own == "trial_waiting" and not to_the_file:
                    return None


@dataclass
class _Followed:
    client: "Client"
    trial_id: str | None
    """None while it is armed."""
    file: str | None
    """It changes if another file takes the name."""
    running: bool
    stepped_off: bool = False

    def obey(self, key: str) -> None:
        if self.running and key in ("l", BLANK, BACK):
            # The trial may have ended by itself a moment ago.
            with contextlib.suppress(RefusedError):
                self.client.stop_trial(lost_balance=key != BACK or self.stepped_off)

    def hear(self, event: Fields) -> str:
        """Tell the operator of an event. Gives its kind if it is about this trial."""
        kind = event["kind"]
        if kind in _SHOWN:
            warn(printable(event["message"]))
        if event.get("cause") == "stepped_off":
            self.stepped_off = True
            how = LOST_BALANCE_KEY if at_hand() else "`daq trial stop --lost-balance` does that."
            click.echo(how, err=True)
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


def warn_of_near_misses(subject: str, answer: Fields) -> None:
    if others := answer.get("near_misses"):
        warn(printable(f"{subject} is a new subject. Did you mean {' or '.join(others)}?"))

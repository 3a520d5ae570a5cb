"""What the two clients have in common: all but how they wait."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

import zmq

from daq_service.client.inbox import Inbox
from daq_service.client.receiving import Ask, Receiving
from daq_service.errors import NoAnswerError, RefusedError
from daq_service.wire.control import Endpoint, ask
from daq_service.wire.format import ALL_TOPICS, DEFAULT_CONTROL, DEFAULT_PUBLISH, Fields

Answer = TypeVar("Answer")
"""A command's result, or what has to be awaited for it."""


class BaseClient(ABC, Generic[Answer]):
    def __init__(
        self,
        publish: str = DEFAULT_PUBLISH,
        control: str = DEFAULT_CONTROL,
        *,
        topics: Iterable[str] = ALL_TOPICS,
        timeout_s: float = 10.0,
        keys: str | Path = "",
        client_key: str = "local",
    ) -> None:
        self._timeout_s = timeout_s
        self._control = Endpoint(control, keys, client_key)
        self._inbox = Inbox(self._new_socket(), Endpoint(publish, keys, client_key))
        self._receiving = Receiving(self._inbox, timeout_s)
        try:
            self.subscribe(topics)
        except Exception:
            self.close()
            raise

    @classmethod
    def from_config(
        cls, path: str | Path | None, *, topics: Iterable[str] = ALL_TOPICS, timeout_s: float = 10.0
    ) -> Self:
        """A client of the daemon that runs with this configuration file."""
        from daq_service.config import load_without_plugins

        network = load_without_plugins(path).network
        return cls(
            network.publish,
            network.control,
            topics=topics,
            timeout_s=timeout_s,
            keys=network.keys,
            client_key=network.client_key,
        )

    @property
    def addresses(self) -> tuple[str, str]:
        """``publish`` and ``control``, so that ``Client(*client.addresses)`` is one more client."""
        return self._inbox.endpoint.address, self._control.address

    def subscribe(self, topics: Iterable[str]) -> None:
        """Receive these topics too, such as those that the status names."""
        self._inbox.subscribe(topics)

    def close(self) -> None:
        self._inbox.close()

    @abstractmethod
    def command(self, name: str, /, **args: Any) -> Answer: ...

    def status(self) -> Answer:
        return self.command("status")

    def tare(self, *, force: bool = False, device: str | None = None) -> Answer:
        """Zero the empty plates, or one of them. Returns when that is done, in a second or two."""
        return self.command("tare", force=force, **_given(device=device))

    def mark(self, text: str, t_s: float | None = None) -> Answer:
        """Mark this moment, or the moment ``t_s`` on ``time.perf_counter`` of the daemon's PC."""
        return self.command("mark", text=text, **_given(t_s=t_s))

    def start_trial(
        self,
        subject: str,
        condition: str,
        duration_s: float | None = None,
        *,
        height_m: float | None = None,
        notes: str = "",
        force: bool = False,
        visit: str | None = None,
        armed: bool = False,
    ) -> Answer:
        """Start recording. ``force`` overrides the ``problems`` of a ``RefusedError``.

        If ``armed``, the trial starts with the next edge on the trigger line.
        """
        return self.command(
            "trial_start",
            subject=subject,
            condition=condition,
            duration_s=duration_s,
            height_m=height_m,
            notes=notes,
            force=force,
            **_given(visit=visit, armed=armed or None),
        )

    def stop_trial(self, *, lost_balance: bool = False) -> Answer:
        """End the trial. Returns when its file is finished; the result follows as an event."""
        return self.command("trial_stop", **_given(lost_balance=lost_balance or None))

    def pause(self) -> Answer:
        """Hold a replay where it is."""
        return self.command("replay_pause")

    def play(self, speed: float | str | None = None) -> Answer:
        """Go on with a replay, at a multiple of real time, at "max", or as fast as before."""
        return self.command("replay_play", **_given(speed=speed))

    def seek(self, t_s: float) -> Answer:
        """Move a replay to this many seconds from the trial's start. That begins a new run."""
        return self.command("replay_seek", t_s=t_s)

    @abstractmethod
    def _new_socket(self) -> "zmq.Socket[bytes]": ...

    def _ask(self, name: str, args: Fields) -> Fields:
        result: Fields = ask(self._control, name, args, self._timeout_s)
        if name in ("replay_seek", "replay_play"):
            self._inbox.moved_at_s = result["t_s"]
        return result

    def _ask_if_possible(self, step: Ask) -> Fields | None:
        """An earlier release refuses, and a key that may only watch gets no answer."""
        try:
            return self._ask(step.command, step.args)
        except (RefusedError, NoAnswerError):
            return None


def marks_in(answer: Fields) -> list[Fields]:
    marks: list[Fields] = answer["marks"]
    if not answer["complete"]:
        text = f"The trial has more marks than these last {len(marks)}. Its recording has them all."
        warnings.warn(text, stacklevel=3)
    return marks


def _given(**args: object) -> Fields:
    """An older daemon refuses an argument that it does not know, even with no value."""
    return {name: value for name, value in args.items() if value is not None}

"""Samples of the rig for the lab checks and the doctor: from its devices, or through its daemon."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from daq_service.client import Client
from daq_service.config import NetworkConfig
from daq_service.errors import InputError
from daq_service.pipeline.timeline import Timeline, compile_timeline
from drivers.source import Floats, Resettable, Source, Warn


class TrialRunningError(InputError):
    def __init__(self) -> None:
        super().__init__("The daemon is recording a trial. Run the check when that has ended.")


@dataclass
class Inflow:
    """One device's samples, which a thread takes in all the time."""

    keeping: bool = False
    """An operator may take minutes between two steps, and those samples are not kept."""
    blocks: list[tuple[float, int, Floats]] = field(default_factory=list)
    """Each block's arrival on ``time.perf_counter``, the index of its first row, and its rows."""
    description: str = ""
    details: dict[str, object] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    rate_hz: float = 0.0
    counts_loss: bool = True
    lost: int = 0
    clipped: int = 0
    port_bytes: bytes = b""
    problem: str = ""
    """Why the device gave nothing, or stopped."""
    error: Exception | None = None
    """Why the thread has given up."""
    reset_wanted: bool = False

    def add(self, t_read: float, first: int, rows: Floats) -> None:
        if self.keeping:
            self.blocks.append((t_read, first, rows))

    def pause(self) -> None:
        time.sleep(0.05)
        if self.error is not None:
            raise self.error

    def reset_amplifier(self) -> None:
        """Only for a device that was opened here."""
        self.reset_wanted = True
        while self.reset_wanted:
            self.pause()

    @property
    def rows(self) -> Floats:
        """Each begins with its time."""
        return np.concatenate([rows for _, _, rows in self.blocks])

    @property
    def values(self) -> Floats:
        return self.rows[:, 1:]

    @property
    def index(self) -> NDArray[np.int64]:
        """Each row's number, from 0. It jumps over missing ones."""
        numbers = np.concatenate([first + np.arange(len(rows)) for _, first, rows in self.blocks])
        return np.asarray(numbers - numbers[0])

    @property
    def seconds(self) -> float:
        return sum(len(rows) for _, _, rows in self.blocks) / (self.rate_hz or 1.0)

    def unbroken(self) -> Floats:
        """The longest stretch without a gap, for whatever needs even spacing."""
        values, index = self.values, self.index
        whole = np.isfinite(values).all(axis=1)
        return max(np.split(values[whole], np.flatnonzero(np.diff(index[whole]) > 1) + 1), key=len)


@contextlib.contextmanager
def from_device(inflow: Inflow, source: Source, warn: Warn, delay_s: float = 0.0) -> Iterator[None]:
    """Open a device that no daemon has, and fill ``inflow`` from it."""
    compile_timeline()
    following = 0

    def read() -> None:
        nonlocal following
        if inflow.reset_wanted:
            if isinstance(source, Resettable):
                source.reset_amplifier()
            inflow.reset_wanted = False
        block = source.read()
        if block is None:
            return
        if inflow.blocks and block.restarted:
            inflow.blocks = []
            inflow.problem = (
                "The device restarted or paused while it was read. Check its power supply and "
                "its cable."
            )
        rows = np.empty((len(block.values), 1 + block.values.shape[1]))
        timeline.place(block, rows)
        timeline.observe(block)
        lost = block.lost if inflow.blocks else 0
        inflow.rate_hz = block.rate_hz
        inflow.lost += lost
        inflow.clipped += block.clipped
        inflow.add(block.t_read, following + lost, rows)
        following += lost + len(rows)

    with contextlib.closing(source):
        info = source.open(warn)
        inflow.description, inflow.details = info.description, dict(info.details)
        inflow.counts_loss = info.counts_loss
        # The daemon's own timeline, so that an offset found here is the one that it would have.
        timeline = Timeline(delay_s, info.counts_loss)
        with _repeating(read, [inflow]):
            yield


@contextlib.contextmanager
def from_daemon(inflows: dict[str, Inflow], network: NetworkConfig) -> Iterator[Client]:
    """Fill each device's inflow from the raw topics. A trial ends that: it is a subject's."""

    def receive() -> None:
        message = client.receive(0.1)
        if message is None:
            return
        if message.restarted:
            raise InputError("The daemon restarted meanwhile. Look at its log, and start again.")
        if message.topic != "event":
            inflow = inflows[message.topic.removesuffix(".raw")]
            inflow.add(time.perf_counter(), message["first"], message.data)
        elif message["kind"] == "trial_started":
            raise TrialRunningError
        elif message.fields.get("state") == "down" and message["device"] in inflows:
            inflows[message["device"]].problem = message.fields.get("problem", message["message"])

    topics = ["event", *(f"{name}.raw" for name in inflows)]
    addresses = network.publish, network.control
    with Client(
        *addresses, topics=topics, keys=network.keys, client_key=network.client_key
    ) as client:
        status = client.status()
        if status["trial"]:
            raise TrialRunningError
        for name, inflow in inflows.items():
            inflow.rate_hz = status["devices"][name]["nominal_rate_hz"] or 0.0
        with _repeating(receive, inflows.values()):
            yield client


@contextlib.contextmanager
def _repeating(work: Callable[[], None], inflows: Iterable[Inflow]) -> Iterator[None]:
    stop = threading.Event()

    def run() -> None:
        try:
            while not stop.is_set():
                work()
        except Exception as error:
            for inflow in inflows:
                inflow.error = error

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()

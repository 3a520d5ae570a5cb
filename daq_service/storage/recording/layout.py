"""The messages of a recording. docs/programmer/recording-format.md specifies them."""

import hashlib
from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Any

import msgspec
import numpy as np
from msgspec import Meta, Struct, field

from daq_service.config import Config
from daq_service.config.calibration import PastCheck
from daq_service.pipeline.kinds import Kind, kinds_of
from daq_service.pipeline.kinds.raw_only import RawOnly
from daq_service.pipeline.raw_block import Index, RateHz, RawBlock

FORMAT_VERSION = 2
MAGIC = b"\x89MCAP0\r\n"
# The channel ids are fixed, from 1 on, so that no message depends on an earlier chunk.
# Further devices get the ids after these, and their messages say whose they are.
TOPICS = ("header", "state", "plate.raw", "imu.raw", "event", "end")
Time = Annotated[float, Meta(ge=-1e10, le=1e10)]


class Trial(Struct, frozen=True):
    subject: str
    condition: str
    notes: str = ""
    duration_s: float | None = None
    """As planned; None if the operator stops it."""
    height_m: float | None = None
    """The sensor's height, if it differs from the configuration's."""
    overridden: tuple[str, ...] = ()
    """The problems that the operator chose to start with."""
    checks: dict[str, Any] = field(default_factory=dict)
    """The date and outcome of the rig's latest checks."""
    protocol: dict[str, Any] | None = None
    redo_of: str | None = None
    """The file name of the trial that this one replaces."""
    visit: str = ""
    """Empty in older recordings, which belong to their date."""
    stature_m: float | None = None
    """The subject's, as far as it was known at the start."""
    feedback: dict[str, Any] | None = None
    """What the participant's screen showed, with any target. None if that was not recorded."""
    needs_tare: bool = False
    """The condition asks for a tare of its own, as foam does."""
    heights_m: dict[str, float] = field(default_factory=dict)
    """The heights of the IMUs other than "imu", where they differ from the configuration's."""
    height_from: str = ""
    """Where ``height_m`` is from: typed, subject or configuration. Empty in older recordings."""
    stored_height_m: float | None = None
    """The subject's own at the start, or 0 if they had none. None if that is not known."""
    first_of_chain: str = ""
    """For a redo, the id of the first trial that was taken again."""
    order: int = 0
    """Counts the trials of a study from 1, whatever the PC's clock says. 0 if it is not known."""
    plate_checks: dict[str, tuple[PastCheck, ...] | None] | None = None
    """What each plate's calibration is derived from. None in older recordings.

    A plate has None if its checks could not be read.
    """


class Header(Struct, frozen=True):
    format: int
    software: str
    started: str
    """The wall clock, in ISO 8601 with its time zone."""
    started_t_s: Time
    """The same moment on the samples' timeline."""
    config: dict[str, Any]
    lead_s: Time = 0.0
    """How long before that moment the samples begin."""
    trial: Trial | None = None
    first: dict[str, Index] = field(default_factory=dict)
    """Each device's first sample of the trial. Earlier samples lead up to it."""
    devices: dict[str, Any] = field(default_factory=dict)
    tare: dict[str, Any] = field(default_factory=dict)
    forward: tuple[float, float, float] | None = None
    """The IMU's forward direction, if it was measured rather than configured."""
    tares: dict[str, dict[str, Any]] = field(default_factory=dict)
    forwards: dict[str, tuple[float, float, float]] = field(default_factory=dict)
    """``tare`` and ``forward`` by the device's name. Format 1 has only those two."""

    @property
    def trial_id(self) -> str:
        """Derived from what every release's `daq recover` keeps, so that each copy has it."""
        labels = (self.trial.subject, self.trial.condition) if self.trial else ("", "")
        text = "\0".join([self.started, repr(float(self.started_t_s)), *labels])
        return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]

    def tare_of(self, device: str) -> dict[str, Any]:
        return self.tares.get(device, self.tare if device == "plate" else {})

    def forward_of(self, device: str) -> tuple[float, float, float] | None:
        return self.forwards.get(device, self.forward if device == "imu" else None)


class State(Struct, frozen=True):
    """The stages' state before the first sample."""

    stages: dict[str, Any]


class End(Struct, frozen=True):
    reason: str
    stop: dict[str, Index] = field(default_factory=dict)
    """For each device, the index after the trial's last sample, even if that one was lost."""
    warnings: tuple[str, ...] = ()
    """What a recovered copy lacks."""
    outcome: str = ""
    """What became of the participant, if ``reason`` does not say it: "lost_balance"."""
    stepped_off_s: float | None = None
    """When the participant's weight left the plates, from the trial's start."""


Event = dict[str, Any]
Entry = Header | State | RawBlock | Event | End


class Samples(Struct, gc=False):
    """A message of one device's consecutive samples, which are still bytes."""

    first: Index
    columns: tuple[str, ...]
    data: memoryview
    device_time_s: memoryview
    rate_hz: RateHz
    reads: msgspec.Raw
    """Only a replay needs them, and they would take longer to decode than all the rest."""
    zero_v: tuple[float, ...] = ()
    clipped: Index = 0
    device: str = ""
    stop: int = 0
    """The index after the last row. It is not stored, but set when the message is decoded."""

    def time_s(self, row: int) -> float:
        return float(np.frombuffer(self.data, _FLOAT)[row * len(self.columns)])


_FLOAT = np.dtype("<f8")
_READS = msgspec.msgpack.Decoder(list[tuple[Annotated[int, Meta(ge=1)], Time]])
_SAMPLES = msgspec.msgpack.Decoder(Samples)
_DECODERS: dict[int, msgspec.msgpack.Decoder[Any]] = {
    TOPICS.index(topic) + 1: msgspec.msgpack.Decoder(kind)
    for topic, kind in (("header", Header), ("state", State), ("event", Event), ("end", End))
}
_FIXED_DEVICES = {TOPICS.index(f"{device}.raw") + 1: device for device in ("plate", "imu")}
_MALFORMED = (msgspec.DecodeError, RecursionError, OverflowError, TypeError, ValueError)


class Codec:
    """Turns the entries of one rig's recording into messages, and back."""

    def __init__(self, config: Config) -> None:
        self.kinds: dict[str, Kind] = kinds_of(config)
        """That of a device without its plugin gets its columns from the first message."""
        kinds, self._unseen = self.kinds, set(config.stated)
        self.topics = tuple(dict.fromkeys([*TOPICS, *(f"{device}.raw" for device in kinds)]))
        self._shapes = {device: (kind.columns, kind.zeros) for device, kind in kinds.items()}

    def encode(self, entry: Entry) -> tuple[str, bytes]:
        """An entry's topic and message."""
        if not isinstance(entry, RawBlock):
            topic = {Header: "header", State: "state", dict: "event", End: "end"}[type(entry)]
            return topic, msgspec.msgpack.encode(entry)
        samples = {
            "device": entry.device,
            "first": entry.first,
            "columns": entry.kind.columns,
            "data": entry.rows.astype(_FLOAT, copy=False).tobytes(),
            "device_time_s": entry.device_time_s.astype(_FLOAT, copy=False).tobytes(),
            "rate_hz": entry.rate_hz,
            "reads": entry.reads,
            "zero_v": entry.zero_v,
            "clipped": entry.clipped,
        }
        return f"{entry.device}.raw", msgspec.msgpack.encode(samples)

    def decode(
        self, channel: int, message: memoryview
    ) -> Header | State | Samples | Event | End | None:
        """None if the message breaks the format."""
        if channel in _DECODERS:
            return decode_other(channel, message)
        try:
            samples = _SAMPLES.decode(message)
        except _MALFORMED:
            return None
        samples.device = device = _FIXED_DEVICES.get(channel, samples.device)
        columns, size = samples.columns, len(samples.device_time_s)
        samples.stop = samples.first + size // 8
        fits = size % 8 == 0 and len(samples.data) == size * len(columns) > 0
        if fits and device in self._unseen and columns[0] == "t_s":
            self._unseen.remove(device)
            self.kinds[device] = RawOnly(self.kinds[device].name, columns, len(samples.zero_v))
            self._shapes[device] = columns, len(samples.zero_v)
        known = self._shapes.get(device) == (columns, len(samples.zero_v))
        return samples if fits and known else None

    def block(self, run: Sequence[Samples], with_reads: bool = True) -> RawBlock:
        """One block of messages that follow each other and share their tare and rate.

        Without ``with_reads``, or if they are malformed, it counts as one read at its last sample.
        """
        head = run[0]
        rows = np.frombuffer(bytearray().join([one.data for one in run]), _FLOAT)
        rows = rows.reshape(-1, len(head.columns))
        device_time_s = np.frombuffer(b"".join([one.device_time_s for one in run]), _FLOAT)
        try:
            reads = [read for one in run for read in _READS.decode(one.reads)] if with_reads else []
        except _MALFORMED:
            reads = []
        if sum([count for count, _ in reads]) != len(rows):
            reads = [(len(rows), float(rows[-1, 0]))]
        clipped = sum([one.clipped for one in run])
        rest = head.rate_hz, reads, head.zero_v, clipped, self.kinds[head.device]
        return RawBlock(head.device, head.first, rows, device_time_s, *rest)


def decode_other(channel: int, message: memoryview) -> Header | State | Event | End | None:
    """A message that holds no samples, or None if it breaks the format."""
    try:
        entry: Header | State | Event | End = _DECODERS[channel].decode(message)
        if isinstance(entry, Header):
            datetime.fromisoformat(entry.started)
    except _MALFORMED:
        return None
    if isinstance(entry, dict) and not (
        isinstance(entry.get("kind"), str) and isinstance(entry.get("t_s"), float)
    ):
        return None
    return entry

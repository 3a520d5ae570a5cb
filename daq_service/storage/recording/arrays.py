"""A whole recording as arrays, and arrays as a recording."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from daq_service import __version__
from daq_service.config import Config, Forward, config_to_dict
from daq_service.config.lab_devices import require_plugins
from daq_service.errors import InputError
from daq_service.pipeline.kinds import kinds_of
from daq_service.pipeline.raw_block import RawBlock
from daq_service.storage.recording.contents import (
    Contents,
    refuse_too_long,
    too_many,
    within_memory,
)
from daq_service.storage.recording.layout import FORMAT_VERSION, End, Event, Header, Trial
from daq_service.storage.recording.reader import RecordingReader
from daq_service.storage.recording.summary import Summary, summary_fields
from daq_service.storage.recording.writer import RecordingWriter
from daq_service.wire.message import samples_frame
from drivers.source import PLATE_COLUMNS, Floats

if TYPE_CHECKING:
    from pandas import DataFrame

Zeros = list[tuple[int, tuple[float, ...]]]
"""Each tare, after the number of rows that it holds for."""


@dataclass(frozen=True)
class Stream:
    """One device's raw samples, with those that lead up to the trial."""

    index: NDArray[np.int64]
    """Each row's sample number, which jumps over lost samples."""
    t_s: Floats
    device_time_s: Floats
    values: Floats
    columns: tuple[str, ...]
    """The names of the columns of ``values``."""
    rate_hz: float
    in_trial: slice
    """The rows that belong to the trial; all of them if the recording is not a trial."""
    lost: int
    """How many samples of the trial are missing."""

    def to_pandas(self) -> "DataFrame":
        """``t_s`` and the values, by the sample's index. ``.iloc[in_trial]`` is the trial."""
        rows = np.column_stack([self.t_s, self.values])
        return samples_frame(self.index, rows, ("t_s", *self.columns))


@dataclass(frozen=True)
class Recording(Summary):
    plate: Stream | None
    imu: Stream | None
    events: list[Event]
    started_t_s: float
    """The moment of ``started`` on the samples' timeline."""
    forward: Forward
    """The IMU's forward direction."""
    end_reason: str
    """completed, stopped, shutdown, rotated or cut off."""
    warnings: list[str]
    _zeros: dict[str, Zeros]
    others: dict[str, Stream] = field(default_factory=dict)
    """The devices with other names than "plate" and "imu"."""
    outcome: str = ""
    """As ``end_reason``, or lost_balance."""

    @property
    def devices(self) -> dict[str, Stream]:
        """Every device that has samples, by name."""
        named = {"plate": self.plate, "imu": self.imu, **self.others}
        return {name: stream for name, stream in named.items() if stream is not None}

    def plate_zero_v(self, device: str = "plate") -> Floats:
        """The tare in force at each of a plate's samples, in the shape of its values."""
        tares = self._zeros.get(device, [])
        count = len(tares[0][1]) if tares else 0
        zeros = np.array([zero for _, zero in tares]).reshape(-1, count or len(PLATE_COLUMNS))
        return np.repeat(zeros, [n for n, _ in tares], axis=0)


def open_recording(path: str | Path) -> Recording:
    """Read all that is intact. Look at ``warnings``: a cut-off or damaged file opens too."""
    reader = RecordingReader(path)
    refuse_too_long(reader)
    with within_memory(reader.path):
        contents, zeros = Contents(reader), dict[str, Zeros]()
        streams = {
            name: _stream(contents, name, zeros.setdefault(name, [])) for name in contents.tracks
        }
    return Recording(
        **summary_fields(reader),
        finished=reader.end is not None,
        plate=streams.pop("plate", None),
        imu=streams.pop("imu", None),
        others=streams,
        events=contents.events,
        started_t_s=reader.header.started_t_s,
        forward=reader.header.forward_of("imu") or reader.config.imu.forward,
        end_reason=contents.end.reason,
        outcome=contents.end.outcome or contents.end.reason,
        warnings=reader.warnings,
        _zeros=zeros,
    )


def _stream(contents: Contents, device: str, zeros: Zeros) -> Stream:
    track, columns = contents.tracks[device], contents.reader.codec.kinds[device].columns[1:]
    count = sum(map(len, track.runs))
    if problem := too_many(count, f'device "{device}"', track.rate_hz):
        raise InputError(f"{contents.reader.path}: {problem}")
    index, values = np.empty(count, np.int64), np.empty((count, len(columns)))
    t_s, device_time_s, rows = np.empty(count), np.empty(count), slice(0, 0)
    for block in contents.blocks(device, range(track.runs[-1].stop)):
        rows = slice(rows.stop, rows.stop + len(block.rows))
        index[rows], device_time_s[rows] = np.arange(block.first, block.stop), block.device_time_s
        t_s[rows], values[rows] = block.rows[:, 0], block.rows[:, 1:]
        zeros.append((len(block.rows), block.zero_v))
    start, stop = np.searchsorted(index, [track.trial.start, track.trial.stop]).tolist()
    lost = len(track.trial) - (stop - start)
    return Stream(
        index, t_s, device_time_s, values, columns, track.rate_hz, slice(start, stop), lost
    )


def write_recording(
    path: str | Path,
    config: Config,
    plate: ArrayLike | None = None,
    imu: ArrayLike | None = None,
    trial: Trial | None = None,
    zero_v: ArrayLike | Mapping[str, ArrayLike] | None = None,
    *,
    devices: Mapping[str, ArrayLike] | None = None,
) -> None:
    """Make a recording of a plate's volts and (n, 6) IMU samples, at the configured rates.

    ``devices`` holds the samples of any of the configuration's devices, by name. ``zero_v`` is
    the tare of every plate, or each one's by name.
    """
    config = require_plugins(config, [name for name in devices or () if name in config.stated])
    started = datetime.now().astimezone().isoformat(timespec="milliseconds")
    header = Header(FORMAT_VERSION, __version__, started, 0.0, config_to_dict(config), trial=trial)
    kinds, given = kinds_of(config), {"plate": plate, "imu": imu, **(devices or {})}
    arrays = {name: np.asarray(v, np.float64) for name, v in given.items() if v is not None}
    seconds: dict[int, list[RawBlock]] = {}
    for name, values in arrays.items():
        if not values.size:
            continue
        if name not in kinds:
            raise InputError(f"The configuration has no device {name}. Add it, or switch it on.")
        if values.shape[1:] != (width := len(kinds[name].columns) - 1,):
            raise InputError(f"{name} has shape {values.shape}. Give n rows of {width} columns.")
        own = zero_v.get(name) if isinstance(zero_v, Mapping) else zero_v
        count, rate_hz = kinds[name].zeros, float(config.devices[name].rate_hz)
        zero = np.broadcast_to(0.0 if own is None or not count else own, count).astype(float)
        size, tare = max(1, round(rate_hz / 10)), tuple(zero.tolist())
        for first in range(0, len(values), size):
            t_s = np.arange(first, min(first + size, len(values))) / rate_hz
            rows = np.column_stack([t_s, values[first : first + size]])
            reads = [(len(rows), float(t_s[-1]))]
            block = RawBlock(name, first, rows, t_s, rate_hz, reads, tare, kind=kinds[name])
            seconds.setdefault(int(first / rate_hz), []).append(block)
    writer = RecordingWriter(Path(path), header, sync=False)
    for second in sorted(seconds):
        writer.write(seconds[second])
    writer.finish(End("completed"))

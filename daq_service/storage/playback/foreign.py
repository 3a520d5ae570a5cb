"""Another program's file as a playback's input."""

import heapq
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np

from daq_service.config import Config, ImuConfig, PlateConfig, load_without_plugins
from daq_service.methods.cop import plate_loads
from daq_service.methods.orientation.model import REVISION
from daq_service.pipeline.kinds import Kind, kind_named, kind_of
from daq_service.pipeline.kinds.loads import LOADS
from daq_service.pipeline.raw_block import RawBlock, joined
from daq_service.storage.formats import ReadOptions, read_measurement
from daq_service.storage.measurement import ImuData, PlateData, Series, device_label
from daq_service.storage.playback.parts import Part
from daq_service.storage.recording.layout import Event
from daq_service.wire.format import gap_event
from drivers.source import Floats

_BLOCK_S = 0.01
_PART_ENTRIES = 1000


class _Stream(NamedTuple):
    device: str
    kind: Kind
    series: Series
    values: Floats


class Foreign:
    trial, trial_id, revision = None, "", REVISION
    plugin_notes = ()

    def __init__(self, path: Path, options: ReadOptions) -> None:
        measurement, given = (
            read_measurement(path, options),
            load_without_plugins(options.config_path),
        )
        self.warnings = [*measurement.warnings]
        self._streams: list[_Stream] = []
        plates: dict[str, PlateConfig] = {}
        imus: dict[str, ImuConfig] = {}
        for name, plate in measurement.plates.items():
            own = given.plates.get(name)
            # Volts mean something only with this very plate's calibration.
            calibrated = options.config_path is not None and (name == "plate" or own is not None)
            volts, kind = plate.volts, kind_of(own or given.plate)
            if calibrated and volts is not None and volts.shape[1] == kind.zeros:
                self._streams.append(_Stream(name, kind, plate, volts))
            else:
                self._streams.append(_Stream(name, LOADS, plate, _loads(plate)))
            placed = {"facing_deg": plate.facing_deg, "position_mm": plate.position_mm}
            plates[name] = self._settings(name, plate, own or given.plate, **placed)
        for name, imu in measurement.imus.items():
            settings = given.imus.get(name, given.imu)
            height_m = imu.height_m or measurement.height_m or settings.height_m
            imus[name] = self._settings(name, imu, settings, height_m=height_m)
            self._streams.append(_Stream(name, kind_named("imu"), imu, self._motion(name, imu)))
        self.config: Config = msgspec.structs.replace(
            given,
            plate=plates.pop("plate", PlateConfig(driver="off")),
            imu=imus.pop("imu", ImuConfig(driver="off")),
            plates=plates,
            imus=imus,
            others={},
        )
        self.kinds = {stream.device: stream.kind for stream in self._streams}
        self.timekeepers = {*self.kinds}
        self.origin_s = min((float(one.series.t_s[0]) for one in self._streams), default=0.0)

    def span_s(self) -> tuple[float, float]:
        last_s = max((float(one.series.t_s[-1]) for one in self._streams), default=self.origin_s)
        return self.origin_s, last_s

    def parts(self, place: object) -> Iterator[Part]:
        """A place is each device's next row."""
        next_rows: dict[str, int] = dict(place) if isinstance(place, dict) else {}
        streams = [_entries(one, next_rows.get(one.device, 0)) for one in self._streams]
        entries = heapq.merge(*streams, key=_time_s)
        while batch := list(islice(entries, _PART_ENTRIES)):
            start = dict(next_rows)
            for entry in batch:
                if isinstance(entry, RawBlock):
                    next_rows[entry.device] = entry.stop
                else:
                    next_rows[entry["device"]] = entry["first"] + entry["lost"]
            yield Part(start, _time_s(batch[-1]), batch.copy, partial(joined, batch))

    def _settings(self, name: str, series: Series, given: Any, **changes: object) -> Any:
        if given.lowpass_hz >= series.rate_hz / 2:
            changes["lowpass_hz"] = 0.0
            self.warnings.append(
                f"At {series.rate_hz:g} Hz there is no low-pass at {given.lowpass_hz:g} Hz, so the "
                f"samples of the {device_label(name, given.kind)} are played unfiltered."
            )
        return msgspec.structs.replace(given, driver="file", rate_hz=series.rate_hz, **changes)

    def _motion(self, name: str, imu: ImuData) -> Floats:
        if (gyro := imu.gyro_rad_s) is None:
            gyro = np.full_like(imu.accel_m_s2, np.nan)
            self.warnings.append(f"The file has no gyro, so {name}.sway is NaN. Use `daq analyze`.")
        return np.hstack([imu.accel_m_s2, gyro])


def _loads(plate: PlateData) -> Floats:
    loads = np.full((len(plate.t_s), 9), np.nan)
    if plate.channels_n is not None and plate.geometry is not None:
        loads = plate_loads(plate.channels_n, plate.geometry)
    for columns, known in ((slice(0, 3), plate.force_n), (slice(3, 6), plate.moment_n_m)):
        if known is not None:
            loads[:, columns] = known
    loads[:, 7:] = plate.cop_mm
    return loads


def _time_s(entry: RawBlock | Event) -> float:
    return entry.t_read if isinstance(entry, RawBlock) else float(entry["t_s"])


def _entries(stream: _Stream, start: int) -> Iterator[RawBlock | Event]:
    """From the row ``start``, at which a block or a gap begins."""
    device, kind, series, values = stream
    count, rate_hz = len(series.t_s), float(series.rate_hz)
    size, zero_v = max(1, round(rate_hz * _BLOCK_S)), (0.0,) * kind.zeros
    for gap in (*series.gaps, slice(count, count)):
        if gap.start < start:
            continue
        for first, rows in _blocks(series.t_s, values, range(start, gap.start), size):
            reads = [(len(rows), float(rows[-1, 0]))]
            yield RawBlock(device, first, rows, rows[:, 0], rate_hz, reads, zero_v, 0, kind)
        if (start := gap.stop) > gap.start:
            t_s = float(series.t_s[start - 1])
            yield gap_event(device, gap.start, start - gap.start, rate_hz, t_s)


def _blocks(t_s: Floats, values: Floats, rows: range, size: int) -> Iterator[tuple[int, Floats]]:
    """Times and values are put side by side for many blocks at once, but not for a whole file."""
    for start in rows[:: size * _PART_ENTRIES]:
        piece = slice(start, min(start + size * _PART_ENTRIES, rows.stop))
        table = np.column_stack([t_s[piece], values[piece]])
        for first in range(0, len(table), size):
            yield start + first, table[first : first + size]

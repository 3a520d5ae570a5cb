"""One body, seen by any number of plates and IMUs."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from drivers.simulated.faults import Fault
from drivers.simulated.imu import Imu
from drivers.simulated.mechanics import Times
from drivers.simulated.plate import Plate
from drivers.simulated.scene import Scene
from drivers.simulated.source import SimulatedPlateSource, SimulatedSource, Timing, TrueTime
from drivers.source import Floats

_CHUNK = 2048


@dataclass(frozen=True)
class Record:
    """Samples and their truth, each device at its own true instants. Paths are AP, ML.

    The first fields are those of the devices named plate and imu.
    """

    plate_t_s: Floats
    plate: Floats
    """(n, 8) or (n, 6) volts."""
    zero_v: Floats
    """What the empty plate would read."""
    fz_n: Floats
    cop_mm: Floats
    """From the plate's middle. NaN while it is empty."""
    imu_t_s: Floats
    imu: Floats
    """(m, 6) m/s² and rad/s."""
    imu_bias: Floats
    quaternions: Floats
    """wxyz, from the sensor to the room: x forward, y left, z up."""
    sway_mm: Floats
    """The sensor's place over the floor."""
    t_s: dict[str, Floats]
    """By the device's name, as are the next."""
    samples: dict[str, Floats]
    zeros_v: dict[str, Floats]
    loads_n: dict[str, Floats]
    paths_mm: dict[str, Floats]
    """A plate's CoP, or a sensor's place."""


_PLAIN = [field.name for field in fields(Record)][:10]


class Rig:
    def __init__(
        self, body: Scene, devices: Mapping[str, tuple[Plate | Imu, Timing, Sequence[Fault]]]
    ) -> None:
        """Among the ``devices`` are one named plate, and one named imu."""
        self.body = body
        self.clock = TrueTime()
        self._sensors = {name: sensor for name, (sensor, _, _) in devices.items()}
        # With a negative delay, an IMU shows what is yet to happen.
        early_s = max(0.0, *(-s.delay_s for s in self._sensors.values() if isinstance(s, Imu)))
        body.on_change = lambda: self.clock.change() + early_s
        self.sources = {
            name: SimulatedPlateSource(sensor, timing, self.clock, faults)
            if isinstance(sensor, Plate)
            else SimulatedSource(sensor, timing, self.clock, faults)
            for name, (sensor, timing, faults) in devices.items()
        }
        self.plate, self.imu = self.sources["plate"], self.sources["imu"]
        self.forward = next(s.forward for s in self._sensors.values() if isinstance(s, Imu))
        """The true forward direction in the IMUs' axes."""
        self._recorded_s = 0.0

    def record(self, seconds: float) -> Record:
        """The next ``seconds`` at once, without pacing or faults. The first call starts at 0 s."""
        start_s, self._recorded_s = self._recorded_s, self._recorded_s + seconds
        found = {
            name: _collect(
                partial(_arrays, sensor), self.sources[name].timing, start_s, self._recorded_s
            )
            for name, sensor in self._sensors.items()
        }
        plates = [name for name, sensor in self._sensors.items() if isinstance(sensor, Plate)]
        return Record(
            **dict(zip(_PLAIN, (*found["plate"], *found["imu"]), strict=True)),
            t_s={name: arrays[0] for name, arrays in found.items()},
            samples={name: arrays[1] for name, arrays in found.items()},
            zeros_v={name: found[name][2] for name in plates},
            loads_n={name: found[name][3] for name in plates},
            paths_mm={name: arrays[4] for name, arrays in found.items()},
        )

    def net_cop_mm(self, start_s: float, step_s: float, samples: int) -> Floats:
        """(n, 2): the true CoP of all plates together, in the room, at even steps of true time."""
        return self.body.net_load(Times(start_s, step_s, samples)).cop_mm()


def _arrays(sensor: Plate | Imu, times: Times) -> tuple[Floats, ...]:
    if isinstance(sensor, Plate):
        load, volts = sensor.load(times), sensor.sample(times)
        return times.t_s, volts, sensor.zero_v(times), -load.force_n[:, 2], load.cop_mm()
    values, pose = sensor.sample(times), sensor.pose(times)
    return times.t_s, values, sensor.bias(times), pose[:, :4], pose[:, 4:]


def _collect(
    arrays: Callable[[Times], tuple[Floats, ...]], timing: Timing, start_s: float, end_s: float
) -> list[Floats]:
    first, end = (math.floor(t_s * timing.true_rate_hz + 0.5) for t_s in (start_s, end_s))
    starts = range(first, max(end, first + 1), _CHUNK)
    chunks = [arrays(timing.times(k, max(0, min(_CHUNK, end - k)))) for k in starts]
    return [np.concatenate(parts) for parts in zip(*chunks, strict=True)]

"""A rigid plate on four piezo sensors or on strain gauges, its amplifier and the ADC."""

import math
from dataclasses import dataclass, fields

import numpy as np

from drivers.simulated.mechanics import LoadAt, Times
from drivers.source import Floats

_NOISE_V = 0.4e-3
_OFFSET_V = 5e-3
_DRIFT_N_S = 2e-3
# Which of the twelve sensor components (x, y, z of sensors 1 to 4) each output adds up.
_WIRING = ((0, 3), (6, 9), (1, 10), (4, 7), (2,), (5,), (8,), (11,))


@dataclass(frozen=True)
class PlateBuild:
    """The plate as it really is. The sensitivities are those of fx12 to fz4."""

    sensitivity_mv_per_n: tuple[float, ...]
    a_mm: float = 210.0
    b_mm: float = 260.0
    az0_mm: float = -41.0
    facing_deg: float = 0.0
    clip_v: float = 5.0
    adc_bits: int = 16
    adc_range_v: float = 20.0
    inputs: Floats | None = None
    """(k, k): how much of each amplifier output (column) reaches each ADC input (row)."""
    matrix: tuple[tuple[float, ...], ...] = ()
    """With this it has strain gauges and six outputs, and no use for the sensitivities."""
    ax0_mm: float = 0.0
    ay0_mm: float = 0.0

    @classmethod
    def like(cls, settings: object) -> "PlateBuild":
        """Rightly wired, and built as the attributes of the same names in ``settings`` say."""
        return cls(**{f.name: getattr(settings, f.name) for f in fields(cls) if f.name != "inputs"})


class Plate:
    def __init__(self, load: LoadAt, build: PlateBuild, seed: int = 0) -> None:
        self.load, self._build = load, build
        self._random = np.random.default_rng([seed, 1])
        self.is_piezo = not build.matrix
        if self.is_piezo:
            volts_per_n = np.array(build.sensitivity_mv_per_n) / 1000
            self._response = _outputs_n(build).T * volts_per_n
            self._drift_v_s = self._random.uniform(-_DRIFT_N_S, _DRIFT_N_S, 8) * volts_per_n
        else:
            self._response = _bridges_v(build).T
            self._drift_v_s = np.zeros(6)
        count = len(self._drift_v_s)
        self._inputs = np.eye(count) if build.inputs is None else build.inputs
        self._offset_v = self._random.normal(0, _OFFSET_V, count)
        self.wild = np.full(count, build.adc_range_v / 2)

    def sample(self, times: Times) -> Floats:
        """(n, k) volts."""
        build = self._build
        output = np.clip(self._signal_v(times) + self._idle_v(times), -build.clip_v, build.clip_v)
        volts = output @ self._inputs.T + self._random.normal(0, _NOISE_V, output.shape)
        step, half = build.adc_range_v / 2**build.adc_bits, 2 ** (build.adc_bits - 1)
        return np.asarray(np.clip(np.rint(volts / step), -half, half - 1) * step)

    def zero_v(self, times: Times) -> Floats:
        """(n, k): what the empty plate would read without noise."""
        return self._idle_v(times) @ self._inputs.T

    def power_up(self, at_s: float) -> None:
        """Start again from new offsets."""
        self._offset_v = self._random.normal(0, _OFFSET_V, len(self.wild)) - self._drift_v_s * at_s

    def discharge(self, at_s: float) -> None:
        """Reset the amplifier: whatever is on the plate now reads as nothing."""
        self.power_up(at_s)
        self._offset_v -= self._signal_v(Times(at_s, 0.0, 1))[0]

    def _signal_v(self, times: Times) -> Floats:
        return np.asarray(np.hstack(self.load(times)) @ self._response)

    def _idle_v(self, times: Times) -> Floats:
        return np.asarray(self._offset_v + times.t_s[:, None] * self._drift_v_s)


def _outputs_n(build: PlateBuild) -> Floats:
    """(8, 6): the outputs for a unit of each force and moment in the room's axes."""
    # The plate's z points down, so the sensors lie at +|az0| from the top surface.
    corners = ((1, 1), (-1, 1), (-1, -1), (1, -1))
    sensors_m = (
        np.array([(x * build.a_mm, y * build.b_mm, -build.az0_mm) for x, y in corners]) / 1e3
    )
    balance = np.array(
        [[*unit, *np.cross(place, unit)] for place in sensors_m for unit in np.eye(3)]
    ).T
    # Equally stiff sensors share a load so that the sum of their squared forces is least.
    shares = np.linalg.pinv(balance)
    summed = np.array([shares[list(parts)].sum(axis=0) for parts in _WIRING])
    return np.asarray(summed @ _from_room(build))


def _bridges_v(build: PlateBuild) -> Floats:
    """(6, 6): the volts for a unit of each force and moment in the room's axes."""
    # The gauges feel the moments about their own origin, so a force on the top has a lever.
    top_m = np.array([build.ax0_mm, build.ay0_mm, build.az0_mm]) / 1e3
    felt = np.eye(6)
    felt[3:, :3] = np.column_stack([np.cross(top_m, unit) for unit in np.eye(3)])
    return np.asarray(np.linalg.solve(np.array(build.matrix), felt @ _from_room(build)), np.float64)


def _from_room(build: PlateBuild) -> Floats:
    """(6, 6): turns a force and a moment into the plate's axes."""
    sin, cos = math.sin(math.radians(build.facing_deg)), math.cos(math.radians(build.facing_deg))
    forward, down = np.array([-sin, cos, 0.0]), np.array([0.0, 0.0, 1.0])
    turn = np.column_stack([forward, np.cross(forward, down), -down])
    return np.asarray(np.kron(np.eye(2), turn), np.float64)

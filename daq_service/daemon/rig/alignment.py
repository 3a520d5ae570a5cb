"""Tells an IMU's stage which way is upright and forward. The plates show the way forward."""

import math
import time

import numpy as np

from daq_service.config import Config, Vector
from daq_service.daemon.rig.engine import Engine
from daq_service.daemon.rig.history import History
from daq_service.errors import InputError
from daq_service.methods.sway_path import body_axes, fit_forward, forward_vector
from daq_service.methods.transducer import Transducer
from daq_service.pipeline.net_stage import net_of_loads
from daq_service.pipeline.raw_block import RawBlock
from daq_service.wire.format import Fields, new_event

FIT_S = 15.0
_FIT_EVERY_S = 5.0
_FIT_RATE_HZ = 100.0
_CONFIDENT = 0.9
# Nearer than this, a known axis is a better guess than a fit to a few seconds of sway.
_CLEARLY_WRONG_DEG = 25.0


class Alignment:
    """Its methods belong to the main thread."""

    def __init__(self, name: str, config: Config, engine: Engine, history: History) -> None:
        self._name, self._imu, self._section = (
            name,
            config.active_imus[name],
            config.section_of(name),
        )
        self._label = "IMU" if name == "imu" else f'IMU "{name}"'
        self._config, self._engine, self._history = config, engine, history
        self.forward: Vector | None = None
        """The measured direction, if it has replaced "auto"."""
        self._height_m = self._imu.height_m
        self._checked = self._standing = False
        self._due = 0.0
        body_axes((0.0, 0.0, 0.0), (1.0, 0.0, 0.0))

    def align(self, height_m: float | None = None) -> Fields:
        """Take the present stance as upright."""
        self._height_m = height_m or self._imu.height_m
        self._check_forward()
        return self._announce(f"{self._label} aligned", upright=True)

    def forget_height(self) -> None:
        """A height that was given for one person must not scale the next one's sway."""
        if self._height_m != self._imu.height_m:
            self._height_m = self._imu.height_m
            self._announce(f"{self._label}'s height is the configured one again", upright=False)

    def watch(self, now: float, standing: bool) -> None:
        """Check the direction once for each time that somebody steps on the plate."""
        if self._standing and not standing:
            self.forget_height()
        self._standing = standing
        if not standing:
            self._checked, self._due = False, now + _FIT_EVERY_S
        elif not self._checked and now >= self._due:
            self._due = now + _FIT_EVERY_S
            if self._check_forward():
                self._announce(
                    f"{self._label}'s forward direction taken from the plate", upright=False
                )

    def _announce(self, message: str, upright: bool) -> Fields:
        forward = list(self.forward) if self.forward else None
        event = new_event(
            "align",
            message,
            height_m=self._height_m,
            forward=forward,
            upright=upright,
            device=self._name,
        )
        with self._engine.held():
            self._engine.emit(event)
            vertical = self._engine.stages.forward_is_vertical(self._name)
        if vertical:
            problem = (
                f"{self._section}.forward points up or down, so the IMU's AP and ML are a guess. "
                'Check the mounting, and give a level axis or "auto".'
            )
            self._engine.post("warning", problem, device=self._name)
        return event

    def _check_forward(self) -> bool:
        """Whether the direction has been changed."""
        if (fitted := self._fit()) is None:
            return False
        measured, up = fitted
        self._checked = True
        stated = self._imu.forward
        x, y, z = forward_vector(self.forward or stated).tolist()
        cosine = np.dot(body_axes((x, y, z), up)[0], measured)
        if (off_deg := math.degrees(math.acos(np.clip(cosine, -1, 1)))) < _CLEARLY_WRONG_DEG:
            return False
        if stated == "auto":
            self.forward = measured
            return True
        message = (
            f"The {self._label}'s forward direction is {off_deg:.0f}° from the plate's, so their "
            f"AP and ML differ. Check the mounting, {self._section}.forward and plate.facing_deg."
        )
        self._engine.post("warning", message, device=self._name)
        return False

    def _fit(self) -> tuple[Vector, Vector] | None:
        """Forward and up in the sensor's axes, if the last seconds show them clearly."""
        with self._engine.held():
            _, entries = self._history.since(time.perf_counter() - FIT_S)
        blocks = [entry for entry in entries if isinstance(entry, RawBlock)]
        plates = self._config.active_plates
        parts = [[b.rows for b in blocks if b.device == name] for name in (self._name, *plates)]
        if not (plates and all(parts)):
            return None
        series = [np.concatenate(part) for part in parts]
        start_s, end_s = max(rows[0, 0] for rows in series), min(rows[-1, 0] for rows in series)
        if len(t_s := np.arange(start_s, end_s, 1 / _FIT_RATE_HZ)) == 0:
            return None
        samples, *volts = (rows[np.searchsorted(rows[:-1, 0], t_s), 1:] for rows in series)
        loads = []
        for (name, plate), own in zip(plates.items(), volts, strict=True):
            zero_v = self._engine.zeros_v[name]
            loads.append(Transducer.of(plate).loads(own, zero_v, plate.min_load_n))
        net, accel = net_of_loads(loads, plates), samples[:, :3]
        # Stepping on moves the CoP in a way that says nothing about sway.
        with np.errstate(all="ignore"):
            net[~(np.abs(net[:, 0] / net[-1, 0] - 1) < 0.1)] = np.nan
            try:
                fit = fit_forward(net[:, 1:], accel, _FIT_RATE_HZ)
            except InputError:
                return None
        if not fit.confidence >= _CONFIDENT:
            return None
        up = np.nanmedian(accel, axis=0)
        x, y, z = (up / np.linalg.norm(up)).tolist()
        return fit.forward, (x, y, z)

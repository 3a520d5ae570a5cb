"""Zeroes one plate, and knows whether the zero can still be trusted."""

import time
from concurrent.futures import Future
from dataclasses import dataclass, field

import numpy as np

from daq_service.config import PlateConfig
from daq_service.daemon.rig.engine import Engine
from daq_service.daemon.rig.monitor import Monitor
from daq_service.daemon.rig.supervisor import Supervisor
from daq_service.errors import RefusedError
from daq_service.methods.quality import moment_noise
from daq_service.methods.transducer import Transducer
from daq_service.pipeline.raw_block import RawBlock
from daq_service.wire.format import Fields, new_event
from drivers.source import Floats, Resettable

_SETTLE_S = 0.3
_SLICES = 10
# An empty plate's noise averages out well below this. A hand or a foot on it does not.
_STEADY_N = 3.0
_GIVE_UP_S = 3.0


@dataclass
class _Attempt:
    seconds: float
    force: bool
    began: float
    load_n: float
    """What the plate read before, which is the weight of a foam pad or the drift."""
    reply: Future[Fields] = field(default_factory=Future)
    from_t_s: float | None = None
    """When the samples start to count; None until the amplifier has had its reset."""
    was_reset: bool = False
    rate_hz: float = 0.0
    rows: list[Floats] = field(default_factory=list)


class Tare:
    """Apart from its tap, this runs on the main thread."""

    def __init__(
        self, config: PlateConfig, engine: Engine, plate: Supervisor, monitor: Monitor
    ) -> None:
        self._config, self._engine, self._plate, self._monitor = config, engine, plate, monitor
        self._transducer = Transducer.of(config)
        self._attempt: _Attempt | None = None
        self._interruptions = 0
        self._name, self._the_plate = plate.device, f"The {plate.label}"
        self.at: float | None = None
        self.since_last_trial = False
        self._lost = False
        self._measured: Fields = {"noise_v": None, "noise": [], "load_n": None, "forced": False}

    @property
    def state(self) -> str:
        """none, running, fresh, stale or lost."""
        if self._attempt:
            return "running"
        if self._lost:
            return "lost"
        if self.at is None:
            # A file's volts are zeroed already.
            return "fresh" if self._config.driver == "file" else "none"
        return "stale" if time.perf_counter() - self.at > self._config.tare_max_age_s else "fresh"

    def report(self) -> Fields:
        age_s = None if self.at is None else time.perf_counter() - self.at
        return {"state": self.state, "age_s": age_s}

    def for_header(self) -> Fields:
        known = {"zero_v": self._zero_v, "since_last_trial": self.since_last_trial}
        return self.report() | known | self._measured

    @property
    def _zero_v(self) -> tuple[float, ...]:
        return self._engine.zeros_v[self._name]

    def load_n(self) -> float:
        """The vertical force on the plate just now."""
        block = self._monitor.last
        return float(np.median(self._fz(block.rows[:, 1:], block.zero_v))) if block else 0.0

    def check(self, force: bool) -> None:
        """Call this before ``begin``, because a reset under load would make that load the zero."""
        if self._attempt:
            raise RefusedError("A tare is under way. Wait for it to end.")
        block = self._monitor.last
        if self._plate.state != "running" or block is None:
            raise RefusedError(
                f"{self._the_plate} is {self._plate.state}. Get it running, then tare."
            )
        self._check_empty(block.rows[:, 1:], force)

    def begin(self, force: bool, seconds: float | None = None) -> Future[Fields]:
        attempt = _Attempt(
            seconds or self._config.tare_s, force, time.perf_counter(), self.load_n()
        )
        self._interruptions = self._plate.interruptions

        def reset() -> None:
            source = self._plate.source
            attempt.was_reset = isinstance(source, Resettable) and source.reset_amplifier()
            attempt.from_t_s = time.perf_counter() + (_SETTLE_S if attempt.was_reset else 0.0)

        self._attempt = attempt
        with self._engine.held():
            self._engine.taps += (self,)
        self._plate.between_reads(reset)
        return attempt.reply

    def __call__(self, block: RawBlock | Fields) -> None:
        attempt = self._attempt
        if attempt is None or attempt.from_t_s is None or not isinstance(block, RawBlock):
            return
        if block.device == self._name and block.rows[0, 0] >= attempt.from_t_s:
            attempt.rate_hz = block.rate_hz
            attempt.rows.append(block.rows)

    def tick(self, now: float) -> None:
        interrupted = self._plate.interruptions != self._interruptions
        self._interruptions = self._plate.interruptions
        if interrupted:
            self._lose(f"{self._the_plate} was interrupted, and its amplifier may have a new zero.")
        if not (attempt := self._attempt):
            return
        rows = list(attempt.rows)
        try:
            if interrupted or now - attempt.began > attempt.seconds + _GIVE_UP_S:
                raise RefusedError(
                    f"{self._the_plate} stopped during the tare. Check it, then tare again."
                )
            if rows and rows[-1][-1, 0] - rows[0][0, 0] >= attempt.seconds:
                self._finish(attempt, np.concatenate(rows)[:, 1:])
        except RefusedError as refusal:
            self._attempt = None
            with self._engine.held():
                self._engine.untap(self)
            if attempt.was_reset:
                self._lose("The amplifier was reset for a tare that then failed.")
            attempt.reply.set_exception(refusal)

    def _finish(self, attempt: _Attempt, volts: Floats) -> None:
        volts = volts[(np.abs(volts) <= self._config.adc_range_v).all(axis=1)]
        if len(volts) < 2:
            raise RefusedError(
                f"{self._the_plate} gives no valid samples. Check the wiring, then tare."
            )
        self._check_empty(volts, attempt.force)
        parts = np.array_split(self._fz(volts, (0.0,)), min(_SLICES, len(volts)))
        if (swing_n := float(np.ptp([part.mean() for part in parts]))) > _STEADY_N:
            raise RefusedError(
                f"{self._the_plate} is not steady: Fz moved by {swing_n:.1f} N during the tare. "
                "Keep everything off it, and wait for the floor to be still. Then tare again."
            )
        zero_v = tuple(volts.mean(axis=0).tolist())
        self._measured = {
            "noise_v": volts.std(axis=0, ddof=1).tolist(),
            "noise": moment_noise(volts, attempt.rate_hz, self._config),
            "load_n": attempt.load_n,
            "forced": attempt.force,
        }
        with self._engine.held():
            self._engine.untap(self)
            first = self._engine.next_index[self._name]
            known = {"device": self._name, "zero_v": list(zero_v), "first": first, **self._measured}
            self._engine.emit(event := new_event("tare", f"{self._name} tared", **known))
            self._engine.zeros_v[self._name] = zero_v
        self.since_last_trial = True
        self._attempt, self.at, self._lost = None, event["t_s"], False
        attempt.reply.set_result(event)

    def _check_empty(self, volts: Floats, force: bool) -> None:
        # The zero is the last tare's if the amplifier has drifted, and 0 V if it has been reset.
        zeros = (self._zero_v, (0.0,))
        load_n = min((float(np.median(self._fz(volts, zero))) for zero in zeros), key=abs)
        if force or abs(load_n) <= self._config.tare_max_load_n:
            return
        if load_n < 0:
            problem = f"{self._the_plate} reads {load_n:.0f} N, so it was zeroed under load."
            raise RefusedError(f"{problem} If it is empty now, run `daq tare --force`.", (problem,))
        problem = f"{self._the_plate} carries {load_n:.0f} N."
        raise RefusedError(
            f"{problem} Have everyone step off, then tare again. If it is empty but for a foam "
            "pad or drift, reset the amplifier or run `daq tare --force`.",
            (problem,),
        )

    def _fz(self, volts: Floats, zero_v: tuple[float, ...]) -> Floats:
        return np.asarray(np.nan_to_num(self._transducer.fz_n(volts, zero_v)))

    def _lose(self, cause: str) -> None:
        if self.at is not None and not self._lost:
            self._lost = True
            message = f"{cause} Clear the plate and tare again."
            self._engine.post("alarm", message, cause="tare", device=self._name)

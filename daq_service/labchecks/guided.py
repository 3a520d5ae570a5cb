"""Leads an operator through a check's steps, and takes each from the running devices."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from itertools import compress

import numpy as np

from daq_service.config import Config, PlateConfig
from daq_service.errors import InputError
from daq_service.labchecks.inflow import Inflow, from_device
from daq_service.labchecks.routines import Step, zero_step
from daq_service.labchecks.take import MAX_GAP_S, Take
from daq_service.methods.transducer import Transducer
from drivers.source import Floats, Source, Warn

SETTLE_S = 0.4
_ATTEMPTS = 3
_MAX_ZERO_NOISE_N = 2.0
_ADC_NOISE_V = 0.001
_SILENCE_S = 10.0


def measure_devices(
    plate: Source,
    imus: Sequence[tuple[Source, float]],
    steps: list[Step],
    config: Config,
    ask: Callable[[Step], None],
    warn: Warn,
) -> Iterator[Take]:
    """A take for each step, from devices that no daemon has. Each IMU has its delay in ms."""
    inflows = []
    with ExitStack() as stack:
        for source, delay_ms in [(plate, 0.0), *imus]:
            inflows.append(Inflow())
            stack.enter_context(from_device(inflows[-1], source, warn, delay_ms / 1000))
        yield from guide(inflows, inflows[0].reset_amplifier, steps, config, ask, warn)


def guide(
    inflows: Sequence[Inflow],
    reset_amplifier: Callable[[], object],
    steps: list[Step],
    config: Config,
    ask: Callable[[Step], None],
    warn: Warn,
) -> Iterator[Take]:
    """Zero the plate, which comes first, and yield a take for each step.

    ``ask`` waits for the operator.
    """
    settle_s = SETTLE_S + max(0.0, -config.imu.delay_ms / 1000)

    def record(step: Step, zeroing: bool = False) -> list[Floats]:
        for _ in range(_ATTEMPTS):
            ask(step)
            if zeroing:
                reset_amplifier()
            if found := _record(inflows[:1] if zeroing else inflows, step.seconds, settle_s):
                return found
            warn("Samples were lost, so this step has to be repeated.")
        raise InputError(
            f"Samples were lost {_ATTEMPTS} times in a row. Check the cables and the baud "
            "rate, and close other programs."
        )

    (empty,) = record(zero_step(config.plate), zeroing=True)
    zero_v = empty.mean(axis=0)
    if restless := _restless(empty - zero_v, config.plate):
        warn(f"{', '.join(restless)} moved during zeroing. Was the plate empty and untouched?")
    for step in steps:
        volts, *sensors = record(step)
        accel = np.hstack([sensor[:, :3] for sensor in sensors]) if sensors else None
        yield Take.from_volts(step.name, inflows[0].rate_hz, config.plate, volts, zero_v, accel)


def _restless(swing_v: Floats, plate: PlateConfig) -> list[str]:
    transducer = Transducer.of(plate)
    noise_v = np.abs(swing_v).mean(axis=0)
    noise_n = noise_v * np.abs(transducer.per_volt * transducer.newtons)
    # In a coarse range, the ADC's own noise comes to that many newtons.
    moved = (noise_n > _MAX_ZERO_NOISE_N) & (noise_v > _ADC_NOISE_V)
    return list(compress(plate.signals.names, moved))


def _record(inflows: Sequence[Inflow], seconds: float, settle_s: float) -> list[Floats] | None:
    """Every device's values at the instants of the first one's samples."""
    for inflow in inflows:
        inflow.blocks, inflow.keeping = [], True
    start_s = time.perf_counter() + settle_s
    # The margin covers a clock that is a percent slow.
    found = [_rows_between(inflow, start_s, start_s + 1.01 * seconds + 0.15) for inflow in inflows]
    if not (first := found[0]) or not all(found):
        return None
    plate_t_s, step_s = first[0], float(np.median(np.diff(first[0])))
    count = round(seconds * inflows[0].rate_hz) + 1
    grid = plate_t_s[np.searchsorted(plate_t_s, start_s)] + step_s * np.arange(count)
    return [
        np.column_stack([np.interp(grid, t_s, column) for column in values.T])
        for t_s, values in filter(None, found)
    ]


def _rows_between(inflow: Inflow, start_s: float, end_s: float) -> tuple[Floats, Floats] | None:
    """Wait for the samples up to ``end_s``. Their host times and values, or None with a gap."""
    while not any(rows[-1, 0] >= end_s for _, _, rows in inflow.blocks[-1:]):
        if time.perf_counter() > end_s + _SILENCE_S:
            raise InputError("A device has fallen silent. Check its cable, and start again.")
        inflow.pause()
    inflow.keeping, rows = False, inflow.rows
    rows = rows[np.isfinite(rows).all(axis=1)]
    edges = np.r_[start_s, rows[:, 0].clip(start_s, end_s), end_s]
    whole = np.diff(edges).max() <= MAX_GAP_S + 1 / inflow.rate_hz
    return (rows[:, 0], rows[:, 1:]) if whole else None

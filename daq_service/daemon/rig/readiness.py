"""What about the devices would spoil a trial that started now."""

import time
from collections.abc import Iterator

from daq_service.daemon.rig.live_rig import LiveRig
from daq_service.daemon.rig.plates import SOMEBODY_N

_TARE_PROBLEMS = {
    "none": "The {plate} has not been tared. Tare the empty plate.",
    "running": "A tare is still under way. Wait for it to end.",
    "stale": "The tare is old, and the amplifier has drifted since. Tare the empty {plate}.",
    "lost": "The {plate} has lost its zero since the last tare. Tare the empty plate.",
}


def device_problems(rig: LiveRig) -> Iterator[str]:
    for calibration in rig.calibrations.values():
        yield from calibration.spoilers
    for name, device in rig.devices.items():
        if device.state != "running":
            yield f"The {device.label} is {device.state}. {device.problem or 'Check its cable.'}"
        with rig.engine.held():
            channels = rig.monitors[name].clipping(time.perf_counter())
        if channels:
            yield f"The {device.label} is clipping on {', '.join(channels)}. Choose a wider range."
    if rig.backlog.alarm:
        yield rig.backlog.alarm
    yield from dict.fromkeys(
        problem.format(plate=rig.devices[name].label)
        for name, tare in rig.plates.tares.items()
        if (problem := _TARE_PROBLEMS.get(tare.state))
    )
    if not any(calibration.wrong_forces for calibration in rig.calibrations.values()):
        yield from _load_problems(rig)


def _load_problems(rig: LiveRig) -> Iterator[str]:
    if (load_n := rig.plates.load_n()) is not None and load_n < SOMEBODY_N:
        if len(rig.plates.tares) == 1:
            yield (
                f"Nobody is on the plate: it carries {round(load_n)} N. Have the subject step on. "
                "If they are on it, it was zeroed under load: tare it empty."
            )
        else:
            yield (
                f"Nobody is on the plates: together they carry {round(load_n)} N. Have the subject "
                "step on. If they are on them, they were zeroed under load: tare them empty."
            )
    elif load_n is not None:
        # Another plate's load can hide this from the total.
        for name, tare in rig.plates.tares.items():
            if (own_n := tare.load_n()) < -rig.config.active_plates[name].tare_max_load_n:
                yield (
                    f"The {rig.devices[name].label} reads {own_n:.0f} N, so it was zeroed under "
                    "load. Tare it empty."
                )

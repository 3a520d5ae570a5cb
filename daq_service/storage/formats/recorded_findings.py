"""All that a recording knows against its own samples, as findings."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, Literal

from daq_service.config import Config
from daq_service.config.calibration import Calibration, calibration_of
from daq_service.findings import Code, Finding, lasts_as_planned
from daq_service.storage.measurement import device_label
from daq_service.storage.recording.contents import Contents, Track
from daq_service.storage.recording.layout import Event, Trial

# The last blocks of two devices may be a moment apart, but not a second.
_EARLY_END_S = 1.0
_AT_THE_RIG = ("driver", "device", "channels", "range_lines")


def recorded_findings(contents: Contents) -> Iterator[Finding]:
    trial = contents.header.trial
    if damage := contents.reader.warnings:
        yield Finding("check", " ".join(damage), code=Code.DAMAGED)
    for problem in trial.overridden if trial else ():
        yield Finding("check", f"Started despite: {_sentence(problem)}", code=Code.FORCED)
    yield from _completeness(contents)
    yield from _faults(contents)


def recorded_calibrations(
    trial: Trial | None, recorded: Config, applied: Config
) -> dict[str, Calibration]:
    """Of each plate at the trial's start, for the settings that its samples are read with."""
    calibrations = {}
    for name, plate in recorded.active_plates.items():
        if trial and trial.plate_checks and name in trial.plate_checks:
            # These decided what was recorded, and no other settings can change that.
            fixed = {key: getattr(plate, key) for key in _AT_THE_RIG}
            config = applied.with_device(name, **fixed)
            calibrations[name] = calibration_of(config, name, trial.plate_checks[name])
    return calibrations


def trial_events(contents: Contents) -> Iterator[Event]:
    """Those from the start on. What followed a loss of balance is no part of the trial."""
    start_s, end_s = contents.header.started_t_s, float("inf")
    if contents.end.outcome == "lost_balance":
        end_s = start_s + _length_s(contents)
    return (event for event in contents.events if start_s <= event["t_s"] <= end_s)


def _length_s(contents: Contents) -> float:
    return max((len(t.trial) / t.rate_hz for t in _timing(contents)), default=0.0)


def _timing(contents: Contents) -> Iterable[Track]:
    """The tracks that say how long the trial was. A lab's driver may misstate its rate."""
    return (contents.of_sway or contents.tracks).values()


def _completeness(contents: Contents) -> Iterator[Finding]:
    tracks, end, trial = contents.tracks, contents.end, contents.header.trial
    reached_s = max(
        (
            (min(t.runs[-1].stop, t.trial.stop) - t.trial.start) / t.rate_hz
            for t in _timing(contents)
        ),
        default=0.0,
    )
    for name, settings in contents.reader.config.devices.items():
        label, track = device_label(name, settings.kind), tracks.get(name)
        # The sway of a trial stands without a lab's own device.
        level: Literal["check", "bad"] = "bad"
        if contents.of_sway and name in contents.reader.config.others:
            level = "check"
        if track is None:
            yield Finding(level, f"The {label} gave no samples.", name, Code.DEVICE_SILENT)
        elif trial and (own_s := len(track.trial) / track.rate_hz) < reached_s - _EARLY_END_S:
            text = f"The {label} has samples for only {own_s:.1f} of the {reached_s:.1f} s."
            yield Finding(level, text, name, Code.DEVICE_SILENT)
    if trial is None or end.outcome == "lost_balance":
        return
    length_s = _length_s(contents)
    if (planned_s := trial.duration_s) and not lasts_as_planned(length_s, planned_s):
        how = "was stopped" if end.reason == "stopped" else "ended"
        text = f"The trial {how} after {length_s:.1f} of the planned {planned_s:g} s."
        yield Finding("bad" if length_s < planned_s / 2 else "check", text, code=Code.ENDED_EARLY)
    elif end.reason == "shutdown":
        yield Finding("check", "The daemon shut down during the trial.", code=Code.SHUTDOWN)


def _faults(contents: Contents) -> Iterator[Finding]:
    """Each fault once, however often it was reported, with the time of the first report."""
    header, config = contents.header, contents.reader.config
    first_s: dict[Finding, float | None] = {}
    for name, settings in config.devices.items():
        label = device_label(name, settings.kind)
        for text in _standing(header.devices.get(name), "warnings"):
            first_s[_warned(name, label, text)] = None
        for text in _standing(header.devices.get(name), "faults"):
            first_s[_faulted(name, label, text)] = None
    for event in trial_events(contents):
        if fault := _fault(event, config, in_trial=header.trial is not None):
            first_s.setdefault(fault, event["t_s"] - header.started_t_s)
    for fault, t_s in first_s.items():
        when = "" if t_s is None else f" This began {t_s:.1f} s after the start."
        yield replace(fault, text=fault.text + when)


def _standing(device: Any, key: str) -> list[str]:
    texts = device.get(key) if isinstance(device, dict) else None
    return [str(text) for text in texts] if isinstance(texts, list) else []


def _fault(event: Event, config: Config, in_trial: bool) -> Finding | None:
    kind = event["kind"]
    if kind == "warning" and event.get("doubt"):
        return Finding("check", _sentence(str(event.get("message", ""))), code=Code.DOUBTED)
    zeroing = kind == "tare" or (kind == "alarm" and event.get("cause") == "tare")
    # Format 1 had one plate, and did not name it.
    name = str(event.get("device", "plate" if zeroing else ""))
    if (settings := config.devices.get(name)) is None:
        return None
    label = device_label(name, settings.kind)
    detail = str(event.get("message", "no detail")).split(": ", 1)[-1]
    if kind == "tare" and in_trial:
        return Finding("bad", f"The {label} was zeroed during the trial.", name, Code.ZERO)
    if kind == "alarm" and zeroing:
        during = " during the trial. Tare, and take it again" if in_trial else ""
        return Finding(
            "bad" if in_trial else "check", f"The {label} lost its zero{during}.", name, Code.ZERO
        )
    # A plate's clipping shows in its volts, so the analysis counts it within its own window.
    if kind == "clipping" and settings.kind != "plate":
        return Finding("check", f"The {label} reached the limit of its range.", name, Code.CLIPPED)
    if kind == "warning" and event.get("cause") == "plugin":
        return _faulted(name, label, detail)
    if kind == "warning":
        return _warned(name, label, detail)
    if kind == "device" and event.get("state") != "running":
        return _faulted(name, label, detail)
    return None


def _faulted(name: str, label: str, text: str) -> Finding:
    return Finding("check", f"The {label} had a fault: {_sentence(text)}", name, Code.DEVICE_FAULT)


def _warned(name: str, label: str, text: str) -> Finding:
    return Finding(
        "check", f"The driver of the {label} warned: {_sentence(text)}", name, Code.DRIVER_WARNING
    )


def _sentence(text: str) -> str:
    return text.rstrip(". ") + "."

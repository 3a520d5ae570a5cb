"""Findings as one cell of a CSV file, so that a doubt outlasts an export."""

import re

from daq_service.findings import Code, Finding
from daq_service.pipeline.kinds import NET
from daq_service.storage.measurement import Measurement

_LEVEL = re.compile(r"(?:^| )\[(check|bad)\] ")


def findings_text(measurement: Measurement, device: str) -> str:
    """Those on the whole trial and on this device."""
    concerned = {"", device, *(measurement.plates if device == NET else ())}
    found = (finding for finding in measurement.findings if finding.device in concerned)
    return " ".join(f"[{finding.level}] {' '.join(finding.text.split())}" for finding in found)


def findings_in(cell: str, device: str) -> list[Finding]:
    _, *parts = _LEVEL.split(cell)
    return [
        Finding("bad" if level == "bad" else "check", text, device, Code.EXPORTED)
        for level, text in zip(parts[::2], parts[1::2], strict=True)
    ]

"""An examination in words, and in plain values."""

import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import asdict

from daq_service.doctor.check import Check, findings_of
from daq_service.findings import verdict_of
from daq_service.wire.format import Fields

_MARKS = {"good": "ok", "check": "CHECK", "bad": "BAD", "none": "-"}
_INDENT = " " * 9


def report_lines(checks: Iterable[Check]) -> Iterator[str]:
    """Each line as soon as its check is there."""
    seen: list[Check] = []
    for check in checks:
        if not seen or seen[-1].device != check.device:
            yield check.device or "This PC"
        seen.append(check)
        yield f"  {_MARKS[_mark(check)]:<6} {check.name:<13} {check.measured}"
        for finding in check.findings:
            # A command in a remedy must stay on one line to be copied, so nothing is wrapped.
            yield textwrap.indent(finding.text, _INDENT)
    count = len(findings_of(seen))
    yield f"{count} {'fault' if count == 1 else 'faults'} found." if count else "No fault found."


def report_fields(checks: list[Check]) -> Fields:
    findings = findings_of(checks)
    return {
        "verdict": verdict_of(findings),
        "findings": [asdict(finding) for finding in findings],
        "checks": [asdict(check) | {"mark": _mark(check)} for check in checks],
    }


def _mark(check: Check) -> str:
    skipped = check.measured.startswith("not ") and not check.findings
    return "none" if skipped else verdict_of(check.findings)

"""What the study knows of a trial. Released programs export what ``read_measurement`` gave them,
so this one module reaches up to the layer that applies amendments."""

from dataclasses import replace
from typing import Any

from daq_service.findings import Code, Finding
from daq_service.storage.measurement import Mark, Measurement


def as_corrected(measurement: Measurement) -> Measurement:
    """With its amendments. An exclusion becomes a finding, and a later loss of balance a mark."""
    from daq_service.study.amendments import in_force, read_amendments
    from daq_service.study.reading import corrected

    found, changes = corrected(measurement), in_force(read_amendments(measurement.path))
    findings, marks = list(found.findings), list(found.marks)
    if changes.excluded:
        findings.append(
            Finding(
                "check", f"It was excluded: {changes.excluded.rstrip('.')}.", code=Code.EXCLUDED
            )
        )
    if changes.lost_balance_s is not None:
        marks.append(Mark(found.start_t_s + changes.lost_balance_s, "lost balance", "amendment"))
    return replace(
        found,
        findings=tuple(dict.fromkeys(findings)),
        marks=tuple(sorted(dict.fromkeys(marks), key=lambda mark: mark.t_s)),
    )


def facts_of(measurement: Measurement) -> dict[str, Any]:
    """Among others, the subject's ``age_years``, ``sex``, ``group`` and ``stature_m``."""
    from daq_service.study.reading import study_facts

    return study_facts(measurement)

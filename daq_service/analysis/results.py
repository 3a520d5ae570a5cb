"""The sway results of one measurement, as plain values that JSON can hold."""

import math
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from daq_service.analysis.one_trial.filtered_path import SwayPath
from daq_service.analysis.one_trial.measuring import Measured, measure
from daq_service.analysis.one_trial.window import excerpt_for
from daq_service.analysis.paths import each_path, in_result_order
from daq_service.analysis.settings import Settings
from daq_service.analysis.sources import NET
from daq_service.findings import Code, Finding, verdict_of
from daq_service.storage.formats import ReadOptions
from daq_service.storage.measurement import Measurement
from daq_service.study.counting import decide
from daq_service.study.neighbours import Neighbours, attempt_of
from daq_service.study.reading import read_corrected, study_facts

Result = dict[str, Any]
"""One source of one file. docs/researcher/analysis.md lists the keys."""


def analyze_file(
    path: str | Path, settings: Settings | None = None, options: ReadOptions | None = None
) -> list[Result]:
    """A result for each source in a file of any known format, as the study has corrected it."""
    results = measure_file(path, settings, options)
    mark_among_neighbours(results, settings, options)
    return results


def measure_file(
    path: str | Path, settings: Settings | None = None, options: ReadOptions | None = None
) -> list[Result]:
    """``analyze_file``, but ``counts`` is judged as if the trial had no rival."""
    return analyze_measurement(read_window(path, settings, options), settings)


def read_window(
    path: str | Path, settings: Settings | None = None, options: ReadOptions | None = None
) -> Measurement:
    """A file as corrected. Of a recording, only what an analysis with these settings needs."""
    excerpt = excerpt_for(settings or Settings())
    return read_corrected(path, replace(options or ReadOptions(), excerpt=excerpt))


def mark_among_neighbours(
    results: list[Result], settings: Settings | None = None, options: ReadOptions | None = None
) -> None:
    neighbours_of((), settings, options).mark(results)


def neighbours_of(
    files: Iterable[Path],
    settings: Settings | None,
    options: ReadOptions | None,
    include: Collection[str] = (),
) -> Neighbours:
    """What decides whether these files count, and analyses a rival where that is needed."""
    return Neighbours(files, partial(judge_file, settings=settings, options=options), include)


def judge_file(
    path: Path, settings: Settings | None = None, options: ReadOptions | None = None
) -> str:
    """The verdict on a file's data."""
    try:
        return attempt_of(measure_file(path, settings, options)).verdict
    except Exception:
        # Whatever is wrong with one file, its rivals still get their results.
        return "bad"


def analyze_measurement(measurement: Measurement, settings: Settings | None = None) -> list[Result]:
    settings = settings or Settings()
    return _results(measurement, each_path(measurement, settings), settings)


def measure_paths(
    measurement: Measurement, paths: Iterable[SwayPath], settings: Settings
) -> list[Result]:
    """For a caller that looks at the paths of ``each_path`` as they pass."""
    return _results(measurement, paths, settings)


def known_findings(measurement: Measurement) -> list[Finding]:
    """What was doubted before the analysis. A warning with no level asks for a check."""
    texts = {finding.text for finding in measurement.findings}
    plain = (Finding("check", text) for text in measurement.warnings if text not in texts)
    fell = measurement.outcome == "lost_balance"
    return [
        one
        for one in (*measurement.findings, *plain)
        if not (fell and one.code == Code.ENDED_EARLY)
    ]


def _results(
    measurement: Measurement, paths: Iterable[SwayPath], settings: Settings
) -> list[Result]:
    facts = study_facts(measurement)
    lost_s = facts["held_s"] if measurement.outcome == "lost_balance" else None
    measured, own = measure(measurement, paths, settings, lost_s)
    once = dict.fromkeys([*known_findings(measurement), *own])
    findings = sorted(once, key=lambda finding: finding.level != "bad")
    results = [
        _result(measurement, measured[name], facts, findings)
        for name in in_result_order(measurement, list(measured))
    ]
    if results:
        (decision,) = decide([attempt_of(results)])
        for result in results:
            result.update(
                counts=decision.counts, why_not=decision.why, time_counts=decision.time_counts
            )
    return results


def _result(
    measurement: Measurement, one: Measured, facts: dict[str, Any], findings: list[Finding]
) -> Result:
    source, problem = one.source, one.metrics.problem
    devices = measurement.plates if source.device == NET else {source.device: None}
    concern = [finding for finding in findings if finding.device in ("", source.device, *devices)]
    notes = (note for name in devices for note in measurement.devices[name].notes)
    warnings = [finding.text for finding in findings if not problem or problem not in finding.text]
    if not one.whole_body and not problem:
        share = f"{one.load_share:.0%}" if one.load_share is not None else "a part"
        warnings.append(
            f"The source {source.name} is the CoP under one foot, with {share} of the weight. "
            "The body's is the source net."
        )
    if measurement.outcome == "lost_balance" and not problem:
        warnings.append(
            f"Balance was lost after {facts['held_s']:.1f} s. These metrics are of the chosen "
            "stretch, not of a whole trial."
        )
    return {
        "file": str(measurement.path),
        "source": source.name,
        **facts,
        "format": measurement.format,
        "kind": source.kind,
        "device": source.device,
        "label": source.label,
        "whole_body": one.whole_body,
        "load_share": one.load_share,
        "lowest_load_share": one.lowest_load_share,
        "noise_inflation": one.noise_inflation,
        "metrics": {name: None if math.isnan(v) else v for name, v in one.metrics.values.items()},
        "problem": problem,
        "reasons": one.metrics.reasons,
        "preprocessing": one.preprocessing,
        "notes": list(dict.fromkeys(notes)),
        "findings": [
            {"level": f.level, "text": f.text, "device": f.device, "code": f.code} for f in findings
        ],
        "warnings": list(dict.fromkeys(warnings)),
        "verdict": verdict_of(findings),
        "device_verdict": verdict_of(concern),
    }

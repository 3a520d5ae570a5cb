"""Copies that have other bytes, such as a file that was saved again, or the row of an export."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from msgspec.structs import replace

from daq_service.analysis.phrases import telling_paths
from daq_service.analysis.result import Result
from daq_service.methods.metrics.catalogue import BUILT_IN
from daq_service.study.files import original_first
from daq_service.study.trial import Decision, Fault

_FEWEST_METRICS = 20
"""So many do not agree by chance. A table that somebody typed has fewer."""
_TOLERANCE = 1e-4
"""An export's samples are rounded."""
_ORDERED_BY = "path_length_mm"


def without_resaved_copies(results: Sequence[Result]) -> list[Result]:
    """Of one subject's repeats that give the very same values, only one counts."""
    repeats = defaultdict(list)
    for result in results:
        trial = result.trial
        if trial.subject and trial.decision.counts and _has_enough_values(result):
            repeats[trial.study_id, trial.subject, trial.condition, result.source].append(result)
    original_of: dict[str, str] = {}
    for own in repeats.values():
        for alike in _runs_of_alike(own):
            original, *others = sorted(alike, key=_recording_first)
            # Two recordings have ids, which say that they are two trials.
            copies = (other.trial for other in others if not other.trial.recording)
            original_of |= {copy.file: original.trial.file for copy in copies}
    return [_as_copy(result, original_of.get(result.trial.file, "")) for result in results]


def _has_enough_values(result: Result) -> bool:
    known = sum(value is not None for value in result.metrics.values())
    return known >= _FEWEST_METRICS and result.metrics.get(_ORDERED_BY) is not None


def _runs_of_alike(results: Sequence[Result]) -> list[list[Result]]:
    ordered = sorted(results, key=lambda result: result.metrics[_ORDERED_BY] or 0.0)
    runs = [[ordered[0]]]
    for before, result in pairwise(ordered):
        if _are_alike(before, result):
            runs[-1].append(result)
        else:
            runs.append([result])
    return [run for run in runs if len(run) > 1]


def _are_alike(first: Result, second: Result) -> bool:
    for name, value in first.metrics.items():
        other = second.metrics.get(name)
        # A lab's metric may be of another version in the copy, or may draw random numbers.
        if value is None or other is None or name not in BUILT_IN:
            continue
        if not math.isclose(value, other, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE):
            return False
    return True


def _recording_first(result: Result) -> tuple[int, ...]:
    return not result.trial.recording, *original_first(result.trial.file)


def _as_copy(result: Result, original: str) -> Result:
    if original in ("", result.trial.file):
        return result
    name = telling_paths([original, result.trial.file])[0]
    why = f"It gives the very same values as {name}, so it is taken for a copy."
    return replace(result, trial=replace(result.trial, decision=Decision(False, why, Fault.COPY)))

"""Names for what is made from a recording. Its own file keeps the labels that it was given."""

import re
from itertools import product
from pathlib import PurePath

from daq_service.storage.file_names import safe_name
from daq_service.study.trial import StudyTrial

_STAMP = re.compile(r"\d{8}-\d{6}_")


def output_stem(path: PurePath, trial: StudyTrial) -> str:
    """The file's name without its ending, with the subject and the condition as amended."""
    return _relabelled(path.stem, trial, trial.subject, trial.condition)


def output_stems(stem: str, trial: StudyTrial) -> set[str]:
    """All that ``output_stem`` can have given, also under an amendment that was undone since."""
    subject, condition = trial.labels_as_recorded
    subjects, conditions = {subject, trial.subject}, {condition, trial.condition}
    for amendment in trial.amendments:
        subjects.add(amendment.changes.subject or subject)
        conditions.add(amendment.changes.condition or condition)
    return {_relabelled(stem, trial, *labels) for labels in product(subjects, conditions)}


def _relabelled(stem: str, trial: StudyTrial, subject: str, condition: str) -> str:
    """Replaces the recorded labels where they are whole parts of the name, between underscores."""
    if not trial.recording or (subject, condition) == trial.labels_as_recorded:
        return stem
    stamp = _STAMP.match(stem)
    done = stamp[0] if stamp else ""
    rest = stem.removeprefix(done)
    for recorded, amended in zip(trial.labels_as_recorded, (subject, condition), strict=True):
        found = re.search(rf"(?<![^_]){re.escape(safe_name(recorded))}(?![^_.])", rest)
        if found:
            done += rest[: found.start()] + safe_name(amended)
            rest = rest[found.end() :]
    return done + rest

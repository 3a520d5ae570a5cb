"""The list of trials: what a search finds, newest first."""

from collections.abc import Collection, Sequence

from daq_service.study.plain_files import one_spelling
from daq_service.study.snapshot import Snapshot
from daq_service.study.trial import StudyTrial, in_taken_order


def search_trials(
    snapshot: Snapshot, search: str = "", include: Collection[str] = ()
) -> list[StudyTrial]:
    """A trial must have every word of ``search``. A subject's code finds that subject alone."""
    search = one_spelling(search).casefold()
    known = {subject.code.casefold() for subject in snapshot.subjects} if search else set()
    words = [search] if search in known else search.split()
    # Two subjects' codes ask for the trials of both.
    codes = None
    if known.intersection(words):
        codes = [one.code for one in snapshot.subjects if one.code.casefold() in words]
    others = [word for word in words if word not in known]
    trials = snapshot.trials(include, codes)
    if others:
        trials = [trial for trial in trials if _has_all(trial, others)]
    return in_taken_order(trials)[::-1]


def _has_all(trial: StudyTrial, words: Sequence[str]) -> bool:
    date = trial.started[:10]
    labels = trial.subject, trial.condition, trial.visit, date, trial.place.name, trial.notes
    text = " ".join(labels).casefold()
    return all(word in text for word in words)

"""How trials hang together: which is the redo of which, and which run and step each belongs to."""

from collections.abc import Sequence
from typing import NamedTuple

from msgspec.structs import replace

from daq_service.storage.file_names import recording_name
from daq_service.study.plain_files import moment
from daq_service.study.trial import Place, StudyTrial, file_name


def linked(visit: Sequence[StudyTrial]) -> list[StudyTrial]:
    """The trials of one visit, oldest first, with what older recordings leave unsaid filled in."""
    if len(visit) == 1 and not visit[0].place.is_step:
        return list(visit)
    return _without_strays(_with_run_numbers(_with_chains(visit)))


class _Rank(NamedTuple):
    order: int
    latest_start: float
    """Of itself and those that it is a redo of, so that it is newer whatever the clock said."""
    chain_length: int
    file: str


def _with_chains(visit: Sequence[StudyTrial]) -> list[StudyTrial]:
    """An older redo has no order, and names only the file before it."""
    named = _by_name(visit) if any(t.redo_of and not t.order for t in visit) else {}
    ranked = []
    for trial in visit:
        chain, latest_start = [trial], moment(trial.started)
        while chain[-1].redo_of:
            earlier = named.get((trial.condition, file_name(chain[-1].redo_of)))
            if earlier is None or any(earlier is known for known in chain):
                break
            chain.append(earlier)
            latest_start = max(latest_start, moment(earlier.started))
        if trial.redo_of and not trial.first_of_chain:
            first = chain[-1]
            first_id = first.first_of_chain or file_name(first.redo_of) or first.id
            place = next((one.place for one in chain if one.place.is_step), trial.place)
            trial = replace(trial, first_of_chain=first_id, place=place)
        ranked.append((_Rank(trial.order, latest_start, len(chain), trial.file), trial))
    return [trial for _, trial in sorted(ranked, key=lambda pair: pair[0])]


def _by_name(visit: Sequence[StudyTrial]) -> dict[tuple[str, str], StudyTrial]:
    """By condition and name: the file's present one, and the one that the daemon gave it."""
    named = {(trial.condition, file_name(trial.file)): trial for trial in visit if trial.file}
    if all((t.condition, file_name(t.redo_of)) in named for t in visit if t.redo_of):
        return named
    for trial in visit:
        if trial.recording and moment(trial.started):
            name = recording_name(trial.started, *trial.labels_as_recorded)
            named.setdefault((trial.condition, name), trial)
    return named


def _with_run_numbers(oldest_first: list[StudyTrial]) -> list[StudyTrial]:
    """Older recordings name no run. One began wherever the first step was taken afresh."""
    numbers: dict[str, int] = {}
    found: list[StudyTrial] = []
    for trial in oldest_first:
        place = trial.place
        if place.is_step and not place.run_number:
            afresh = place.step == 0 and (place.attempt or 1) == 1 and not trial.redo_of
            if place.name not in numbers or (afresh and _is_taken(place, found)):
                numbers[place.name] = numbers.get(place.name, 0) + 1
            trial = replace(trial, place=replace(place, run_number=numbers[place.name]))
        found.append(trial)
    return found


def _is_taken(place: Place, trials: Sequence[StudyTrial]) -> bool:
    return any((one.place.name, one.place.step) == (place.name, place.step) for one in trials)


def _without_strays(trials: list[StudyTrial]) -> list[StudyTrial]:
    """A trial whose condition was amended fills a step of that condition only if one is free."""
    strays = {
        (t.condition, t.chain) for t in trials if t.recorded_condition and not _fits(t, trials)
    }
    if not strays:
        return trials
    return [
        replace(trial, place=replace(trial.place, repeat=None))
        if (trial.condition, trial.chain) in strays
        else trial
        for trial in trials
    ]


def _fits(moved: StudyTrial, trials: Sequence[StudyTrial]) -> bool:
    place = moved.place
    if place.plan:
        repeats, duration_s = place.plan.get(moved.condition, (0, 0.0))
        if (place.repeat or 1) > repeats or moved.planned_s != duration_s:
            return False
    for other in trials:
        its_own = not other.recorded_condition and (other.condition, other.chain) != (
            moved.condition,
            moved.chain,
        )
        if its_own and _slot(other) == _slot(moved) and other.held_s is not None:
            return False
    return True


def _slot(trial: StudyTrial) -> object:
    return trial.step, trial.place.run_key, trial.place.attempt

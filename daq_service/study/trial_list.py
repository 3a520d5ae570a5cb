"""The list of trials: what a search finds, newest first. docs/operator/study.md has the rules."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import pairwise
from operator import attrgetter

from daq_service.study.plain_files import one_spelling
from daq_service.study.snapshot import Snapshot
from daq_service.study.trial import StudyTrial, in_taken_order

_PART_OF_A_DATE = re.compile(r"(19|20)\d\d?|\d+-[\d-]*|-\d[\d-]*")
# A number is whole if it is no part of a longer one, a decimal, a date or a time of day.
_NUMBER_BEGINS = r"(?<!\d)(?<!\d[-.,:/])"
_NUMBER_ENDS = r"(?![-.,:/]?\d)"
_WORD_BEGINS = r"(?<![^\W\d_])"

_Places = set[int]
"""Of trials, in the list that is searched."""


def search_trials(
    snapshot: Snapshot, search: str = "", include: Collection[str] = ()
) -> list[StudyTrial]:
    """A trial must have every term of ``search``. A subject's code finds that subject alone."""
    words = _plain(search).split()
    if not words:
        return in_taken_order(snapshot.trials(include))[::-1]
    codes = {_plain(subject.code) for subject in snapshot.subjects}
    names = {_plain(name) for name in snapshot.names if not _PART_OF_A_DATE.fullmatch(name)}
    names |= _numbered_like(names, words)
    terms = _terms(words, codes | names)
    # Two subjects' codes ask for the trials of both.
    asked = [subject.code for subject in snapshot.subjects if _plain(subject.code) in terms]
    trials = snapshot.trials(include, asked or None)
    if others := [term for term in terms if term not in codes]:
        trials = [trials[place] for place in sorted(_Texts(trials).with_all(others, names))]
    return in_taken_order(trials)[::-1]


def _numbered_like(names: Collection[str], words: Sequence[str]) -> set[str]:
    """Beside "week 12", "week 2" is a name too, though nobody has it and a subject is called 2."""
    stems = {_without_number(name) for name in names if _without_number(name) != name}
    pairs = [f"{first} {second}" for first, second in pairwise(words) if second.isdecimal()]
    return {pair for pair in pairs if _without_number(pair) in stems}


def _without_number(name: str) -> str:
    return re.sub(r" \d+$", "", name)


def _terms(words: Sequence[str], known: Collection[str]) -> list[str]:
    """The same words, with those that make up a known code or name joined. The longest wins."""
    most = max((name.count(" ") + 1 for name in known), default=1)
    terms, start = [], 0
    while start < len(words):
        stop = min(start + most, len(words))
        while stop > start + 1 and " ".join(words[start:stop]) not in known:
            stop -= 1
        terms.append(" ".join(words[start:stop]))
        start = stop
    return terms


class _Field:
    """One text of each trial. Most trials share theirs with others, and each is read only once."""

    def __init__(self, trials: Sequence[StudyTrial], text_of: Callable[[StudyTrial], str]) -> None:
        as_written = defaultdict(list)
        for place, text in enumerate(map(text_of, trials)):
            as_written[text].append(place)
        self._places: dict[str, list[int]] = defaultdict(list)
        for text, places in as_written.items():
            self._places[_plain(text)] += places

    def equal_to(self, text: str) -> _Places:
        return set(self._places.get(text, ()))

    def matching(self, pattern: str) -> _Places:
        found: _Places = set()
        for text in filter(re.compile(pattern).search, self._places):
            found.update(self._places[text])
        return found


class _Texts:
    """All that is searched in some trials."""

    def __init__(self, trials: Sequence[StudyTrial]) -> None:
        self._count = len(trials)
        self._subject = _Field(trials, attrgetter("subject"))
        self._visit = _Field(trials, attrgetter("visit"))
        self._condition = _Field(trials, attrgetter("condition"))
        self._protocol = _Field(trials, attrgetter("place.name"))
        self._notes = _Field(trials, attrgetter("notes"))
        self._date = _Field(trials, lambda trial: trial.started[:10])
        self._labels = [self._subject, self._visit, self._condition, self._protocol]

    def with_all(self, terms: Sequence[str], names: Collection[str]) -> _Places:
        found, left = set(range(self._count)), list(terms)
        while left:
            term = left.pop(0)
            if left and term in names and self._with_begun_name(term, left[0]):
                found &= self._with_begun_name(term, left.pop(0))
            elif left and self._belong_together(term, left[0]):
                found &= self._with_pair(term, left.pop(0))
            else:
                found &= self._with_term(term, names)
        return found

    def _with_term(self, term: str, names: Collection[str]) -> _Places:
        if term in names:
            pattern = _phrase(term)
            visits = self._visit.equal_to(term) or self._visit.matching(pattern)
            return visits | _matching([self._condition, self._protocol], pattern)
        if _PART_OF_A_DATE.fullmatch(term):
            return self._date.matching(term) | self._anywhere(_beginning(term))
        if term.isdecimal():
            return _matching(self._labels, _phrase(term)) or self._notes.matching(_phrase(term))
        return self._anywhere(_beginning(term))

    def _belong_together(self, first: str, second: str) -> bool:
        """A word and a number do, such as "week 2", if any trial has that word with a number."""
        if _is_number(first) and not second.isdecimal():
            return bool(self._anywhere(r"\d ?" + re.escape(second)))
        if _is_number(second) and not first.isdecimal():
            return bool(self._anywhere(_beginning(first) + r"[^\W\d]* ?\d"))
        return False

    def _with_pair(self, first: str, second: str) -> _Places:
        if _is_number(first):
            pattern = _phrase(first) + " ?" + re.escape(second)
        else:
            pattern = _beginning(first) + r"[^\W\d]* ?" + second + _NUMBER_ENDS
        return _matching(self._labels, pattern) or self._notes.matching(pattern)

    def _with_begun_name(self, name: str, word: str) -> _Places:
        """While "week 6 retest" is being typed, "week 6" does not mean the visit of that name."""
        return self._visit.matching("^" + _phrase(f"{name} {word}"))

    def _anywhere(self, pattern: str) -> _Places:
        return _matching([*self._labels, self._notes], pattern)


def _matching(fields: Iterable[_Field], pattern: str) -> _Places:
    found: _Places = set()
    for field in fields:
        found |= field.matching(pattern)
    return found


def _is_number(term: str) -> bool:
    return term.isdecimal() and not _PART_OF_A_DATE.fullmatch(term)


def _beginning(text: str) -> str:
    """A pattern for this text at the beginning of a word or a number."""
    if text[0].isdecimal():
        return _NUMBER_BEGINS + re.escape(text)
    # Scripts without capitals, such as Chinese, may have no spaces between their words.
    if text[0].islower():
        return _WORD_BEGINS + re.escape(text)
    return re.escape(text)


def _phrase(text: str) -> str:
    """The same, and a number at its end must be whole."""
    if text[-1].isdecimal():
        return _beginning(text) + _NUMBER_ENDS
    return _beginning(text)


def _plain(text: str) -> str:
    """In lower case, with one space between words, and no comma after one."""
    return " ".join(f"{one_spelling(text).casefold()} ".replace(", ", " ").split())

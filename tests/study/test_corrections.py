"""Amendments of several trials: who gets what, and all or nothing."""

import shutil

import pytest

from daq_service.errors import InputError
from daq_service.study import amendments
from daq_service.study.amendment_log import Changes, amendments_path, read_amendments
from daq_service.study.amendments import amend, amend_together, undo, undo_together
from daq_service.study.corrections import Correction, correct, made_together, rest_of_visit
from daq_service.study.index import StudyIndex, trial_at
from daq_service.study.subjects import find_subject, set_subject
from tests.study.made_study import run


def visit(lab, subject, conditions, name="baseline", **fields):
    return [lab.trial(subject, one, visit=name, planned_s=1, **fields) for one in conditions]


def offered(lab, path, **changes):
    snapshot = StudyIndex(lab.folder).snapshot()
    rest = rest_of_visit(snapshot, trial_at(path, snapshot), Changes(**changes))
    return {other.trial.condition: other.changes.given() for other in rest}


def together(lab, path, number):
    snapshot = StudyIndex(lab.folder).snapshot()
    found = made_together(snapshot, trial_at(path, snapshot), number)
    return [(one.trial.condition, one.amendment.number) for one in found]


def save(lab, path, seen, subject_height_m=None, **changes):
    snapshot = StudyIndex(lab.folder).snapshot()
    asked = Correction(Changes(**changes), "", seen, subject_height_m)
    correct(lab.folder, snapshot, trial_at(path, snapshot), asked)


def test_the_others_get_what_is_changed_now_or_was_amended_earlier_where_they_differ(lab):
    a, b, _ = visit(lab, "S01", "abc", height_m=1.7)
    visit(lab, "S01", "x", "week 6")
    shutil.copytree(a.parent, lab.folder / "backup")
    assert offered(lab, a) == {"b": {}, "c": {}}
    amend(a, height_m=1.02, note="its own")
    amend(b, height_m=1.02)
    assert offered(lab, a, visit="pre", condition="its own") == {
        "b": {"visit": "pre"},
        "c": {"visit": "pre", "height_m": 1.02},
    }
    undo(a)
    assert offered(lab, a) == {"b": {}, "c": {}}


def test_after_a_move_the_others_are_those_left_behind(lab):
    a, b, c = visit(lab, "SO1", "abc")
    visit(lab, "S01", "x")
    amend(a, subject="S01")
    assert offered(lab, a) == {"b": {"subject": "S01"}, "c": {"subject": "S01"}}
    amend(b, subject="S01")
    assert offered(lab, a, height_m=0.9) == {
        "b": {"height_m": 0.9},
        "c": {"subject": "S01", "height_m": 0.9},
    }
    save(lab, a, {a: [1], c: []})
    assert (trial_at(c).subject, len(read_amendments(a))) == ("S01", 1)
    assert list(offered(lab, a)) == ["b", "c", "x"]


def test_a_visit_that_a_trial_only_passed_through_is_left_alone(lab):
    a, _ = visit(lab, "S01", "ab")
    visit(lab, "S02", "x")
    amend(a, subject="S02")
    amend(a, subject="S03")
    assert offered(lab, a) == {"b": {"subject": "S03"}}
    amend(a, subject="S01")
    assert offered(lab, a) == {"b": {}}


def test_a_height_that_agrees_is_kept_when_the_subject_changes(lab):
    set_subject(lab.folder, "S02", height_m=0.8)
    a, b = visit(lab, "S01", "ab", height_m=1.1, height_from="subject")
    amend(a, height_m=1.1)
    save(lab, a, {a: [1], b: []}, subject="S02")
    assert [trial_at(path).height_m for path in (a, b)] == [1.1, 1.1]


def test_a_trial_that_was_amended_since_it_was_shown_refuses_all(lab):
    a, b = visit(lab, "S01", "ab")
    amend(b, note="from the terminal")
    for path, seen in ((b, {b: []}), (a, {a: [], b: []})):
        with pytest.raises(InputError, match=r"baseline, b, .* amended since it was shown"):
            save(lab, path, seen, subject_height_m=0.9, visit="pre")
    assert [trial_at(path).visit for path in (a, b)] == ["baseline", "baseline"]
    assert find_subject(lab.folder, "S01") is None


def test_the_subjects_height_changes_only_when_asked_for(lab):
    set_subject(lab.folder, "S01", height_m=1.0, stature_m=1.6)
    (a,) = visit(lab, "S01", "a", height_m=1.0)
    save(lab, a, {a: []}, height_m=0.9)
    assert find_subject(lab.folder, "S01").height_m == 1.0
    with pytest.raises(InputError, match="not below the stature"):
        save(lab, a, {a: [1]}, subject_height_m=1.7, height_m=1.7)
    save(lab, a, {a: [1]}, subject_height_m=0.9)
    assert (find_subject(lab.folder, "S01").height_m, len(read_amendments(a))) == (0.9, 1)


def test_only_what_was_made_together_is_undone_together(lab):
    a, b, c = visit(lab, "S01", "abc")
    amend(c, height_m=0.9)
    run("trial", "amend", a, b, "--height", 0.9)
    amend(b, note="later")
    assert together(lab, b, 1) == [("b", 1), ("a", 1)]
    assert together(lab, c, 1) == [("c", 1)]
    undo(a, 1)
    assert together(lab, b, 1) == [("b", 1)]
    with pytest.raises(InputError, match="undone already"):
        undo_together({b: 1, a: 1})
    assert trial_at(b).height_m == 0.9


def test_the_terminal_amends_all_files_or_none(lab):
    long, short = lab.trial(planned_s=3), lab.trial(planned_s=1)
    refused = run("trial", "amend", long, short, "--lost-balance", 2, status=1)
    assert short.name in refused.stderr
    assert read_amendments(long) == []


def test_a_log_that_cannot_be_written_takes_the_others_back(lab, monkeypatch):
    a, b, c = visit(lab, "S01", "abc")
    amend(b, note="earlier")
    real = amendments.save

    def failing(path, value):
        if path == amendments_path(c):
            raise InputError("The disk is full.")
        real(path, value)

    monkeypatch.setattr(amendments, "save", failing)
    with pytest.raises(InputError, match="disk is full"):
        amend_together(dict.fromkeys((a, b, c), Changes(visit="pre")))
    assert [len(read_amendments(path)) for path in (a, b, c)] == [0, 1, 0]

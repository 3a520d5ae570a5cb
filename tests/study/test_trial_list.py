"""The list of trials, its search and its cache."""

import os
import shutil
from pathlib import Path

import pytest

from daq_service.study import index
from daq_service.study.amendments import amend, amendments_path
from daq_service.study.index import CACHE_NAME, StudyIndex
from daq_service.study.trial_list import search_trials
from tests.study.made_study import APRIL, MadeStudy, run


@pytest.mark.parametrize(
    ("search", "found"),
    [
        ("S1", ["S1 foam", "S1 firm"]),
        ("s1 foam", ["S1 foam"]),
        ("S1 S11", ["S1 foam", "S11 firm", "S1 firm"]),
        ("dizzy", ["S10 firm"]),
        ("2026-04", ["S1 foam"]),
        ("S2", []),
    ],
)
def test_a_code_finds_that_subject_alone(lab, search, found):
    lab.trial("S1", "firm"), lab.trial("S10", "firm", notes="Dizzy, like S1")
    lab.trial("S11", "firm"), lab.trial("S1", "foam", day=APRIL)
    entries = search_trials(StudyIndex(lab.folder).snapshot(), search)
    assert [f"{entry.subject} {entry.condition}" for entry in entries] == found


def test_the_cache_saves_reading_and_is_never_the_truth(lab, monkeypatch):
    monkeypatch.setattr(index, "_WORTH_A_CACHE", 1)
    first, second, third = (lab.trial(code) for code in "ABC")
    search_trials(StudyIndex(lab.folder).snapshot())
    read, real = [], index.read_file
    monkeypatch.setattr(
        index, "read_file", lambda path, *a, **k: read.append(path) or real(path, *a, **k)
    )
    amend(second, subject="X")
    read.clear()
    third.unlink()
    assert [entry.subject for entry in search_trials(StudyIndex(lab.folder).snapshot())] == [
        "X",
        "A",
    ]
    assert read == [amendments_path(second)]
    (lab.folder / CACHE_NAME).write_bytes(os.urandom(200))
    assert [entry.subject for entry in search_trials(StudyIndex(lab.folder).snapshot())] == [
        "X",
        "A",
    ]
    assert first in read


def test_the_list_says_why_a_trial_does_not_count(lab):
    path = lab.trial(fell_s=4.5)
    path.with_name("broken.mcap").write_bytes(b"nothing")
    text = run("trial", "list", lab.folder).stdout
    assert "time only" in text and "Balance was lost after 4.5 s" in text
    assert "broken.mcap" in text and "counting: 0" in text


def test_a_released_folder_opens_as_a_study_with_no_conversion(tmp_path):
    path = tmp_path / "Müller-01" / "trial.mcap"
    path.parent.mkdir()
    shutil.copy(Path(__file__).parents[1] / "storage" / "format-1.mcap", path)
    (row,) = run("trial", "list", tmp_path, "--json").json
    assert (row["subject"], row["visit"]) == ("Müller 01", row["started"][:10])
    assert (row["outcome"], row["height_m"], bool(row["verdict"])) == ("completed", 0.95, True)
    assert [file for file in tmp_path.rglob("*") if file.is_file()] == [path]
    run("trial", "amend", path, "--visit", "baseline")
    assert run("subject", "list", tmp_path, "--json").json[0]["visits"] == ["baseline"]


@pytest.fixture(scope="module")
def weeks(tmp_path_factory):
    lab = MadeStudy(tmp_path_factory.mktemp("weeks"))
    for name, subject, visit, condition, day, notes in (
        ("a", "S02", "week 1", "eyes open, firm", "2026-01-12", "unstable"),
        ("b", "S02", "week 6", "eyes closed, foam", "2026-02-17", "eyes open at 12 s"),
        ("c", "S02", "week 12", "eyes open, foam", "2026-12-06", "Stable, unlike week 6"),
        ("d", "S02", "week 6 retest", "eyes open", "2026-02-18", "room 4711, 头晕严重"),
        ("e", "S03", "week 12", "trial 6", "2026-12-01", "slept 1 h"),
        ("f", "6", "", "trial 12", "2025-06-01", ""),
        ("g", "Müller 01", "week 6 retest", "tandem", "2025-12-06", "7 steps"),
    ):
        path = lab.trial(subject, condition, visit=visit, day=day, notes=notes, planned_s=1)
        path.rename(path.with_stem(name))
    return StudyIndex(lab.folder).snapshot()


@pytest.mark.parametrize(
    ("search", "found"),
    [
        ("S02 week 6", "b"),
        ("Week  6 s02", "b"),
        ("week 6", "b"),
        ("week 1", "a"),
        ("week 12", "ce"),
        ("week 2", ""),
        ("S03 week 6", ""),
        ("S03 week 1", ""),
        ("müller 01 week 6", "g"),
        ("week 6 ret", "dg"),
        ("week 6 retest", "dg"),
        ("S02 12", "c"),
        ("S02 1", "a"),
        ("6", "f"),
        ("trial 6", "e"),
        ("S03 trial 6", "e"),
        ("eyes open", "acd"),
        ("eyes open foam", "c"),
        ("foam 12", "c"),
        ("2026-12", "ce"),
        ("2026-12-06", "c"),
        ("12-06", "cg"),
        ("2026-0", "abd"),
        ("2025", "fg"),
        ("2025-06-01", "f"),
        ("wee", "abcdeg"),
        ("S0 clo", "b"),
        ("stable", "c"),
        ("4711", "d"),
        ("slept 1", "e"),
        ("7 steps", "g"),
        ("严重", "d"),
        ("(", ""),
    ],
)
def test_a_search_takes_numbers_and_names_whole(weeks, search, found):
    assert "".join(sorted(Path(one.file).stem for one in search_trials(weeks, search))) == found


def test_a_visit_that_nobody_has_is_not_taken_for_a_subject_with_its_number(lab):
    for code in ("2", "7"):
        lab.trial(code, visit="week 12", planned_s=1)
    assert search_trials(StudyIndex(lab.folder).snapshot(), "7 week 2") == []

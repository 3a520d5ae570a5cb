"""The list of trials, its search and its cache."""

import os
import shutil
from pathlib import Path

import pytest

from daq_service.study import index
from daq_service.study.amendments import amend, amendments_path
from daq_service.study.index import CACHE_NAME, StudyIndex
from daq_service.study.trial_list import search_trials
from tests.study.made_study import APRIL, run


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

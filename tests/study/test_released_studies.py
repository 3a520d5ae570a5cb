"""Folders as the two releases wrote them, from the simulator, each with a protocol half done."""

import json
import shutil
from pathlib import Path

import pytest

from daq_service.study.index import StudyIndex
from tests.study.desk import SUBJECT, Desk, shortened
from tests.study.made_study import MCTSIB, MadeStudy

RELEASED = Path(__file__).with_name("released")


def copied(tmp_path, version):
    return shutil.copytree(RELEASED / f"format-{version}", tmp_path / "recordings")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def states(status):
    return "".join(step["state"][0] for step in status["steps"])


@pytest.mark.parametrize(
    ("version", "counts"), [(1, [False, True]), (2, [True, False, True, False])]
)
def test_it_opens_whole_and_unchanged(tmp_path, version, counts):
    lab = MadeStudy(folder := copied(tmp_path, version))
    before, listed = contents(folder), lab.listed()
    assert [row["counts"] for row in listed] == counts
    assert [row["counts"] == "True" for row in lab.table()] == counts
    for row in listed:
        stored = json.loads(Path(row["file"]).with_suffix(".result.json").read_bytes())
        speed = stored["results"][0]["metrics"]["mean_velocity_mm_s"]
        assert row["metrics"]["plate"]["mean_velocity_mm_s"] == pytest.approx(speed)
    if version == 2:
        assert (listed[0]["notes"], lab.table()[0]["group"]) == ("Coughed.", "controls")
    assert contents(folder) == before


def test_the_first_releases_protocol_resumes_on_any_day(tmp_path):
    desk = Desk(copied(tmp_path, 1))
    begin = {"protocol": shortened(), "subject": SUBJECT}
    assert not desk.command("protocol_start", **begin, visit="another")["resumed"]
    status = desk.command("protocol_start", **begin)
    assert (status["resumed"], states(status), status["height_m"]) == (True, "dspp", 0.9)
    desk.take(), desk.take()
    desk.command("protocol_redo", step=1), desk.take()
    assert (desk.status()["score"]["total_s"], desk.totals()["compare"]) == (8, 8)


def test_the_second_releases_protocol_resumes_with_its_redo_and_its_skip(tmp_path):
    folder = copied(tmp_path, 2)
    (released,) = folder.rglob("*.progress.json")
    before = json.loads(released.read_bytes())
    desk = Desk(folder)
    status = desk.command("protocol_resume")
    assert states(status) == "".join(step["state"][0] for step in before["steps"]) == "pdddsp"
    desk.take()
    desk.restart()
    assert states(desk.begin()) == "ddddsp"
    desk.take()
    first, second = (
        step["held_s"] for step in before["steps"] if step["outcome"] == "lost_balance"
    )
    totals = desk.totals() | {"status": desk.status()["score"]["total_s"]}
    assert totals == dict.fromkeys(totals, pytest.approx(2 + (first + 2) / 2 + second + 2))
    assert json.loads(released.read_bytes()) == before
    assert len(StudyIndex(folder).snapshot().runs) == 1


def test_older_recordings_that_were_started_over_give_the_whole_runs_score(lab):
    for step, condition in enumerate(MCTSIB):
        lab.trial(condition=condition, planned_s=2, step=("mctsib", 1, 1, step))
    lab.trial(condition=MCTSIB[0], planned_s=3, step=("mctsib", 1, 1, 0))
    assert [score["total_s"] for score in lab.compare()["scores"]] == [8]


def test_an_older_redo_is_the_step_that_it_names_although_that_was_renamed(lab):
    first, *_ = (lab.trial(condition=name, step=("mctsib", 1, 1)) for name in MCTSIB)
    lab.trial(condition=MCTSIB[0], redo_of=first)
    first.rename(first.with_name("renamed.mcap"))
    assert [row["counts"] for row in lab.listed()] == [False, True, True, True, True]
    assert [score["total_s"] for score in lab.compare()["scores"]] == [48]

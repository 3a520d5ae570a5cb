"""A protocol's progress: per visit, through restarts and amendments, and with further attempts."""

import json
import shutil
import threading
from pathlib import Path

import pytest

from daq_service.errors import ConfigError, RefusedError
from daq_service.storage.recording import read_summary
from daq_service.study.amendments import amend, undo
from daq_service.study.run_files import read_run

THREE = {"name": "three", "duration_s": 0.2, "conditions": [{"name": name} for name in "abc"]}


def begin(bench, protocol=THREE, subject="S01", **args):
    return bench.ask("protocol_start", protocol=protocol, subject=subject, **args)


def take(bench, lost_after_s=None, **args):
    started = bench.ask("protocol_next", **args)
    bench.run(lost_after_s or started["duration_s"] + 0.05)
    if lost_after_s:
        bench.ask("trial_stop", step_s=0.001, lost_balance=True)
    bench.ended(started["file"])
    bench.until(lambda: not bench.guide.saver.busy)
    return started["file"]


def states(bench):
    return "".join(step["state"][0] for step in bench.guide.report()["steps"])


def followed(bench, expected):
    bench.until(lambda: states(bench) == expected, step_s=0.05)


def test_a_stopped_trial_leaves_its_step_to_do_and_the_next_one_replaces_it(bench):
    begin(bench)
    stopped = bench.ask("protocol_next")["file"]
    bench.ask("trial_stop", step_s=0.001)
    assert states(bench) == "ppp"
    assert read_summary(take(bench)).trial.redo_of == Path(stopped).name
    assert states(bench) == "dpp"


def test_a_step_off_the_plate_that_nobody_answers_is_flagged_and_in_no_score(bench):
    begin(bench, THREE | {"attempts": 2})
    started = bench.ask("protocol_next")
    bench.rig.stepped_off_at, bench.verdict = started["t_s"] + 0.1, "bad"
    bench.run(10.2)
    assert bench.ended(started["file"])["stepped_off_s"] == pytest.approx(0.1)
    bench.ask("protocol_stop")
    state = begin(bench, THREE | {"attempts": 2})
    assert (state["next"], state["steps"][0]["problem"]) == (1, "Its data is bad.")
    assert state["score"]["conditions"] == {}
    assert bench.ask("protocol_redo")["next"] == 0


def test_a_step_is_done_only_once_its_file_is_there(bench, disk):
    begin(bench)
    first = bench.ask("protocol_next")["file"]
    disk.hang()
    bench.run(0.3, keep_up=False)
    bench.until(lambda: bench.events("trial_waiting"), step_s=0.05)
    assert states(bench) == "wpp"
    second = bench.ask("protocol_next", step_s=0.01)["file"]
    disk.mend()
    bench.ended(first, step_s=0.01), bench.ended(second, step_s=0.01)
    assert states(bench) == "ddp"


def held_up(bench):
    """The recorder of the next trial, which is over and stays out of its place until ``free``."""
    file = bench.ask("protocol_next")["file"]
    recorder = bench.recordings.unsaved[-1]

    def refuse():
        raise OSError(5, "held up")

    recorder.home._require_folder = refuse
    recorder.free = lambda: setattr(recorder.home, "_require_folder", bench.folder.require)
    bench.run(0.3, keep_up=False)
    bench.until(lambda: file in [event["file"] for event in bench.events("trial_waiting")])
    return recorder


def test_a_redone_trial_that_is_saved_late_does_not_take_its_step_back(bench):
    begin(bench)
    old = held_up(bench)
    bench.ask("protocol_redo")
    new = held_up(bench)
    old.free(), bench.ended(old.path)
    assert states(bench) == "wpp"
    new.free(), bench.ended(new.path)
    assert (states(bench), bench.guide.report()["steps"][0]["file"]) == ("dpp", str(new.path))


def test_a_step_that_is_saved_while_the_folder_is_being_read_is_not_taken_again(bench, monkeypatch):
    begin(bench)
    first = held_up(bench)
    read, go_on, real = threading.Event(), threading.Event(), bench.study._index.snapshot
    monkeypatch.setattr(bench.lead, "tick", lambda now, idle: None)
    monkeypatch.setattr(
        bench.study._index, "snapshot", lambda *a: (real(*a), read.set(), go_on.wait())[0]
    )
    with first.path.open("r+b") as file:
        file.truncate(len(first._content.head))
    answer = bench.send("protocol_next")
    bench.until(read.is_set)
    first.free(), bench.ended(first.path)
    go_on.set()
    bench.until(answer.done)
    assert (answer.result()["condition"], states(bench)) == ("b", "dpp")


def test_a_recording_that_fails_after_its_end_was_written_is_flagged(bench):
    begin(bench)
    recorder = held_up(bench)
    # The analysis finds the hole.
    recorder.failure, bench.verdict = "a part of it was deleted before it could be copied", "bad"
    recorder.free()
    assert bench.ended(recorder.path)["outcome"] == "failed"
    bench.until(lambda: bench.guide.report()["steps"][0]["problem"], step_s=0.05)
    bench.ask("protocol_redo")
    assert bench.ask("protocol_next")["condition"] == "a"


def test_progress_is_saved_once_the_folder_is_back(bench, tmp_path):
    begin(bench)
    (path,) = bench.directory.rglob("*.progress.json")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(bench.folder, "require", (tmp_path / "gone").stat)
        bench.ask("protocol_skip")
        assert "not saved yet" in bench.guide.saver.problem
    bench.until(lambda: not bench.guide.saver.busy)
    assert (read_run(path).skipped, bench.guide.saver.problem) == ((0,), "")


def test_a_step_whose_file_never_came_is_to_do_after_a_restart(new_bench):
    with new_bench() as bench:
        begin(bench)
        recorder = held_up(bench)
        assert states(bench) == "wpp"
    recorder.path.unlink()
    with new_bench() as bench:
        assert begin(bench)["next"] == 0


def test_a_rest_follows_each_trial_but_the_last(bench):
    begin(bench, rest_s=10)
    take(bench)
    assert bench.guide.report()["rest_s"] == pytest.approx(10, abs=0.2)
    take(bench), take(bench)
    assert bench.guide.report()["rest_s"] == 0


def test_a_trial_of_another_length_fills_no_step(bench):
    begin(bench, visit="a")
    file = take(bench)
    begin(bench, visit="b", duration_s=0.3)
    amend(file, visit="b")
    assert begin(bench, visit="b")["next"] == 0


def test_each_visit_has_its_own_progress_and_a_copied_folder_carries_it(new_bench, tmp_path):
    with new_bench() as bench:
        begin(bench, visit="first")
        for _ in "abc":
            take(bench)
        with pytest.raises(RefusedError, match="has finished") as refusal:
            begin(bench, visit="first")
        assert (refusal.value.remedy, "--" in str(refusal.value)) == ("restart", False)
        assert begin(bench, visit="second")["resumed"] is False
        file = take(bench)
        assert read_summary(file).trial.visit == "second"
    for path in bench.directory.rglob("*.progress.json"):
        assert tmp_path.name not in path.read_text(encoding="utf-8")
    shutil.move(bench.directory, other := tmp_path / "another PC")
    with new_bench(recording={"directory": str(other)}) as bench:
        state = begin(bench, visit="second")
        assert (state["resumed"], state["next"]) == (True, 1)
        assert state["steps"][0]["file"] == str(other / "S01" / Path(file).name)
        assert begin(bench, visit="first", restart=True)["next"] == 0


def test_after_a_restart_the_protocol_is_offered_until_it_is_declined(new_bench):
    with new_bench() as bench:
        begin(bench, visit="v", duration_s=0.3)
        take(bench)
        cut = bench.ask("protocol_next")["file"]
        bench.until(lambda: not bench.guide.saver.busy)
    cut_off = {"file": cut, "subject": "S01", "condition": "b"}
    with new_bench() as bench:
        offer = bench.guide.offer([cut_off])
        assert (offer["done"], offer["steps"], offer["cut_off"]) == (1, 3, cut_off)
        state = bench.ask("protocol_resume")
        assert (state["next"], state["visit"], state["steps"][1]["duration_s"]) == (1, "v", 0.3)
        assert bench.guide.offer([]) is None
    with new_bench() as bench:
        bench.ask("protocol_stop")
    with new_bench() as bench, pytest.raises(RefusedError, match="no protocol to resume"):
        bench.ask("protocol_resume")


def test_a_redo_and_a_skip_survive_a_restart(new_bench):
    with new_bench() as bench:
        begin(bench)
        first = take(bench)
        assert bench.ask("protocol_redo")["next"] == 0
        again = take(bench)
        assert bench.ask("protocol_skip")["next"] == 2
    with new_bench() as bench:
        with pytest.raises(RefusedError, match="No protocol is under way"):
            bench.ask("protocol_next")
        assert (begin(bench)["steps"][0]["file"], states(bench)) == (again, "dsp")
    assert read_summary(again).trial.redo_of == Path(first).name


def test_a_trial_counts_for_its_step_although_the_progress_was_never_saved(new_bench):
    with new_bench() as bench:
        begin(bench)
        take(bench)
    next(bench.directory.rglob("*.progress.json")).unlink()
    with new_bench() as bench:
        assert (begin(bench)["resumed"], states(bench)) == (True, "dpp")


def test_a_redo_is_not_undone_by_its_old_trial(bench):
    begin(bench)
    take(bench)
    bench.ask("protocol_redo")
    assert bench.ask("protocol_next")["condition"] == "a"


def test_the_open_protocol_follows_amendments(bench):
    begin(bench, subject="SO1")
    first, second = take(bench), take(bench)
    amend(first, exclude="talked")
    followed(bench, "pdp")
    undo(first)
    followed(bench, "ddp")
    amend(second, condition="c")
    followed(bench, "dpd")
    for file in (first, second):
        amend(file, subject="S01")
    bench.until(lambda: bench.guide.report()["subject"] == "S01", step_s=0.05)
    assert states(bench) == "dpd"
    # Should there really be a SO1, the other subject's trials are not theirs.
    assert begin(bench, subject="SO1")["next"] == 0
    assert bench.ask("protocol_next")["subject"] == "SO1"


def test_a_corrected_height_holds_for_the_trials_to_come(bench):
    begin(bench, subject="SO1", height_m=1.75)
    amend(first := take(bench), height_m=0.98, subject="S01")
    assert read_summary(take(bench)).trial.height_m == 0.98
    assert begin(bench, height_m=1.75)["height_m"] == 0.98
    amend(first, height_m=0.97)
    assert begin(bench)["height_m"] == 0.97
    begin(bench, height_m=1.02)
    assert read_summary(take(bench)).trial.height_m == 1.02


def test_a_protocol_goes_on_under_the_code_that_its_trials_were_amended_to(bench):
    begin(bench, subject="SO1")
    file = take(bench)
    bench.ask("protocol_stop")
    amend(file, subject="S01")
    assert (begin(bench)["resumed"], states(bench)) == (True, "dpp")


def test_the_mctsib_allows_two_more_attempts_and_averages_their_times(bench):
    begin(bench, "mctsib", duration_s=1)
    take(bench)
    take(bench, lost_after_s=0.4)
    again = take(bench)
    assert bench.guide.report()["score"]["total_s"] is None
    bench.rig.tare_at = bench.rig.now
    for lost_after_s in (None, 0.1, 0.2, 0.6):
        take(bench, lost_after_s)
    state, trial = bench.guide.report(), read_summary(again).trial
    assert ([step["attempt"] for step in state["steps"]], state["next"]) == (
        [1, 1, 2, 1, 1, 2, 3],
        None,
    )
    assert (trial.protocol["step"], trial.protocol["attempt"], trial.redo_of) == (1, 2, None)
    times_s = list(state["score"]["conditions"].values())
    assert times_s == pytest.approx([1, 0.7, 1, 0.3], abs=0.003)
    assert (state["score"]["total_s"], state["score"]["most_s"]) == (pytest.approx(3, abs=0.01), 4)

    bench.ask("protocol_redo", step=4)
    take(bench)
    assert bench.guide.report()["score"]["total_s"] == pytest.approx(3.7, abs=0.01)


@pytest.mark.parametrize("end", ["completed", "stopped", "stepped off"])
def test_a_loss_of_balance_that_is_amended_brings_its_attempt_and_its_time(bench, end):
    begin(bench, THREE | {"attempts": 2, "conditions": [{"name": "a"}]}, duration_s=1)
    file = (started := bench.ask("protocol_next"))["file"]
    bench.run(0.8)
    if end == "stopped":
        bench.send("trial_stop")
    bench.rig.stepped_off_at = started["t_s"] + 0.5 if end == "stepped off" else None
    bench.run(10.2)
    bench.ended(file)
    before = states(bench)
    amend(file, lost_balance_s=0.5)
    followed(bench, "dp")
    undo(file)
    followed(bench, before)
    amend(file, lost_balance_s=0.4)
    take(bench)
    assert bench.guide.report()["score"]["total_s"] == pytest.approx(0.7)


def test_each_change_of_surface_demands_a_tare_and_going_without_is_recorded(bench):
    surfaces = ["", "foam", "foam", "foam", ""]
    conditions = [{"name": str(i), "surface": surface} for i, surface in enumerate(surfaces)]
    bench.rig.tare_at = bench.rig.now
    begin(bench, THREE | {"conditions": conditions})
    take(bench)
    with pytest.raises(RefusedError, match="needs a tare of its own") as refusal:
        take(bench)
    assert (refusal.value.remedy, bench.guide.report()["tare_due"]) == ("tare", True)
    forced = read_summary(take(bench, force=True)).trial
    assert (forced.needs_tare, forced.overridden) == (True, refusal.value.problems)
    assert bench.guide.report()["tare_due"]
    bench.rig.tare_at = bench.rig.now
    take(bench), take(bench)
    with pytest.raises(RefusedError, match="still tared for the last"):
        take(bench)


@pytest.mark.parametrize("surfaces", [("foam", ""), ("", "foam")])
def test_the_tare_for_a_step_that_is_skipped_serves_no_other_surface(bench, surfaces):
    begin(bench, THREE | {"conditions": [{"name": s or "firm", "surface": s} for s in surfaces]})
    bench.run(0.05)
    bench.rig.tare_at = bench.rig.now
    assert bench.ask("protocol_skip")["tare_due"]


@pytest.mark.parametrize("command", ["protocol_redo", "protocol_stop"])
def test_a_tare_for_foam_does_not_pass_for_the_bare_plate_after_a_change_of_mind(bench, command):
    protocol = THREE | {"conditions": [{"name": "firm"}, {"name": "foam", "surface": "foam"}]}
    begin(bench, protocol)
    take(bench)
    bench.run(0.05)
    bench.rig.tare_at = bench.rig.now
    status = bench.ask(command)
    if command == "protocol_stop":
        status = begin(bench, protocol, subject="S02")
    assert (status["next"], status["tare_due"]) == (0, True)


def test_the_next_subject_does_not_inherit_the_tare_for_foam(bench):
    def protocol(*surfaces):
        return THREE | {"conditions": [{"name": s or "firm", "surface": s} for s in surfaces]}

    def tare():
        bench.run(0.05)
        bench.rig.tare_at = bench.rig.now

    begin(bench, protocol("foam"))
    tare(), take(bench)
    assert begin(bench, protocol("", "foam"), subject="S02")["tare_due"]
    assert not begin(bench, protocol("foam", ""), subject="S03")["tare_due"]
    # A tare between two subjects is of the bare plate.
    tare()
    assert begin(bench, protocol("foam", ""), subject="S04")["tare_due"]
    assert not begin(bench, protocol("", "foam"), subject="S05")["tare_due"]


def test_only_the_condition_decides_on_feedback_and_each_reader_has_a_text(bench):
    texts = {"instruction": "Stay close.", "participant_text": "Reach the circle."}
    begin(bench, THREE | {"conditions": [{"name": "a"}, {"name": "b", "feedback": True} | texts]})
    target = {"shown": True, "radius_mm": 9}
    assert read_summary(take(bench, feedback=target)).trial.feedback == {"shown": False}
    bench.ask("protocol_next", feedback={"radius_mm": 9})
    shown = bench.trials.report()["trial"]
    assert (shown["feedback"]["shown"], shown["feedback"]["radius_mm"]) == (True, 9)
    assert shown["participant_text"] == "Reach the circle."
    assert "Stay close." not in json.dumps(shown)


def test_durations_are_set_without_a_file_and_never_mixed(bench):
    state = begin(bench, duration_s=0.3, durations_s={"b": 0.5})
    assert [step["duration_s"] for step in state["steps"]] == [0.3, 0.5, 0.3]
    take(bench)
    assert [step["duration_s"] for step in begin(bench)["steps"]] == [0.3, 0.5, 0.3]
    with pytest.raises(RefusedError, match="other conditions or durations"):
        begin(bench, duration_s=1)
    with pytest.raises(ConfigError, match='has no condition "d"'):
        begin(bench, durations_s={"d": 1})


@pytest.mark.parametrize(
    ("change", "told"),
    [
        ({"repeats": 50, "attempts": 4}, "up to 600 trials, and a protocol may have 500"),
        ({"conditions": [{"name": "a\0"}]}, "control character U.0000"),
        ({"conditions": [{"name": "a"}] * 2}, "share a name"),
    ],
)
def test_a_protocol_that_cannot_work_is_refused(bench, change, told):
    with pytest.raises(ConfigError, match=told):
        begin(bench, THREE | change)

"""How a trial starts and ends, on a rig whose time the test decides."""

from datetime import date
from pathlib import Path

import pytest

from daq_service.daemon.trials.preconditions import today
from daq_service.daemon.trials.runner import Phase
from daq_service.daemon.trials.running import RunningTrial
from daq_service.errors import InputError, RefusedError
from daq_service.storage.recording import open_recording, read_ending, read_summary
from daq_service.study.subjects import set_subject
from tests.daemon.trials.bench import START_S, TICK_S, assert_whole

SYNC = {"trigger_line": "port1/line0"}


def set_states(bench, state, names=("plate", "imu")):
    for name in names:
        bench.rig.devices[name].state = state


@pytest.mark.parametrize("pause_s", [5, 3600])
def test_a_pause_of_the_pc_over_the_end_costs_no_sample(bench, pause_s):
    file = bench.start(3)["file"]
    bench.run(1)
    set_states(bench, "stalled")
    bench.turn(TICK_S), bench.turn(2), bench.turn(pause_s)
    bench.run(0.5)
    set_states(bench, "running")
    bench.rig.now -= pause_s - 1
    bench.run(TICK_S)
    assert bench.ended(file)["held_s"] == 3
    assert_whole(file, 3)
    assert bench.events("alarm") == []


def test_a_stop_waits_for_the_samples_that_were_taken_before_it(bench):
    file = bench.start()["file"]
    bench.run(1)
    set_states(bench, "stalled")
    bench.run(1)
    answer = bench.send("trial_stop")
    bench.run(4.5)
    assert bench.trials.phase is Phase.RECORDING
    set_states(bench, "running")
    bench.until(answer.done)
    assert (answer.result()["kind"], answer.result()["outcome"]) == ("trial_ended", "stopped")
    recording = open_recording(file)
    assert (len(recording.plate.index), recording.plate.lost) == (pytest.approx(2000, abs=1), 0)


@pytest.mark.parametrize("state", ["down", "stalled"])
@pytest.mark.parametrize("timed", [True, False])
def test_the_trailing_loss_of_a_dead_device_is_counted(bench, state, timed):
    file = bench.start(3 if timed else None)["file"]
    bench.run(1)
    set_states(bench, state, ["imu"])
    bench.run(2)
    if not timed:
        bench.send("trial_stop")
    bench.run(5.2)
    bench.ended(file)
    recording = open_recording(file)
    assert (len(recording.imu.index), recording.plate.lost) == (400, 0)
    assert recording.imu.lost == pytest.approx(800, abs=0 if timed else 1)
    assert len(recording.plate.index) == pytest.approx(3000, abs=0 if timed else 1)


def test_a_backlog_is_waited_for_as_long_as_samples_trickle_in(bench):
    file = bench.start(1)["file"]
    set_states(bench, "stalled")
    bench.run(1)
    for tenth in range(1, 11):
        bench.run(1)
        set_states(bench, "running")
        now, bench.rig.now = bench.rig.now, START_S + 0.1 + tenth / 10
        bench.rig.deliver()
        bench.rig.now = now
        set_states(bench, "stalled")
    bench.ended(file)
    assert_whole(file, 1)


def test_a_device_that_first_appears_in_mid_trial_joins_it(bench):
    bench.rig.monitors["imu"].last = None
    set_states(bench, "starting", ["imu"])
    file = bench.start(2)["file"]
    bench.run(1)
    bench.rig.next_index["imu"] += 400
    set_states(bench, "running")
    bench.run(1.1)
    bench.ended(file)
    assert len(open_recording(file).imu.index) == pytest.approx(400, abs=1)


def test_a_step_off_the_plate_after_the_end_is_no_part_of_the_trial(bench):
    started = bench.start(1)
    set_states(bench, "stalled", ["imu"])
    bench.run(1.5)
    bench.rig.stepped_off_at = started["t_s"] + 1.2
    set_states(bench, "running")
    bench.run(0.1)
    assert (bench.ended(started["file"])["stepped_off_s"], bench.events("alarm")) == (None, [])


def test_a_shutdown_ends_the_trial_and_refuses_the_next(bench):
    file = bench.start(3)["file"]
    bench.run(1)
    bench.trials.shut_down()
    assert bench.ended(file)["outcome"] == "shutdown"
    assert_whole(file, 1, "shutdown")
    with pytest.raises(RefusedError, match="is stopping"):
        bench.start()


def test_a_step_off_the_plate_alarms_and_the_time_held_ends_there(bench):
    started = bench.start(3)
    bench.run(2)
    bench.rig.stepped_off_at = started["t_s"] + 1.8
    bench.run(TICK_S)
    (alarm,) = bench.events("alarm")
    assert (alarm["cause"], bench.alarms()) == ("stepped_off", [alarm["message"]])
    # The operator is busy with the subject until after the trial's time is up.
    bench.run(5)
    assert bench.trials.report()["trial"]["stepped_off_s"] == pytest.approx(1.8)
    ended = bench.ask("trial_stop", lost_balance=True)
    assert (ended["outcome"], ended["held_s"]) == ("lost_balance", pytest.approx(1.8, abs=0.002))
    recording = open_recording(ended["file"])
    assert (recording.outcome, bench.alarms()) == ("lost_balance", [])
    assert len(recording.plate.index[recording.plate.in_trial]) == pytest.approx(1800, abs=1)


def test_the_time_held_ends_with_a_step_whose_samples_come_after_the_command(bench):
    started = bench.start(30)
    bench.run(1)
    set_states(bench, "stalled")
    bench.run(3)
    answer = bench.send("trial_stop", lost_balance=True)
    bench.rig.stepped_off_at = started["t_s"] + 1.5
    set_states(bench, "running")
    bench.until(answer.done)
    assert answer.result()["held_s"] == pytest.approx(1.5, abs=0.002)
    assert read_ending(started["file"]).duration_s == pytest.approx(1.5, abs=0.003)
    assert bench.events("alarm") == []


def test_a_step_among_the_last_samples_of_a_backlog_is_not_missed(bench, monkeypatch):
    started = bench.start(1)
    set_states(bench, "stalled")
    bench.run(1.5)

    def while_another_thread_catches_up(*args, real=RunningTrial.has_its_samples):
        set_states(bench, "running")
        bench.rig.deliver()
        bench.rig.stepped_off_at = started["t_s"] + 0.5
        return real(*args)

    monkeypatch.setattr(RunningTrial, "has_its_samples", while_another_thread_catches_up)
    bench.turn()
    assert [event["cause"] for event in bench.events("alarm")] == ["stepped_off"]
    assert bench.trials.phase is Phase.RECORDING


def test_a_mark_timed_inside_a_trial_is_in_it_even_if_it_comes_after_the_end(new_bench):
    with new_bench(lsl={"markers": ["cues"]}) as bench:
        started = bench.start(1)
        bench.run(1.2)
        inside = bench.ask("mark", text="inside", t_s=started["t_s"] + 0.99)
        after = bench.ask("mark", text="after")
        with pytest.raises(RefusedError, match="perf_counter"):
            bench.ask("mark", text="wall clock", t_s=1.8e9)
        bench.run(0.2)
        events = open_recording(bench.ended(started["file"])["file"]).events
    marks = [(event["text"], event["t_s"]) for event in events if event["kind"] == "mark"]
    assert marks == [("inside", started["t_s"] + 0.99)]
    assert ("no trial" in inside["message"], "no trial" in after["message"]) == (False, True)


def test_an_armed_trial_starts_at_its_edge_and_not_at_an_earlier_one(new_bench):
    with new_bench(sync=SYNC) as bench:
        bench.rig.triggers.append({"t_s": bench.rig.now})
        assert bench.start(1, armed=True)["kind"] == "trial_armed"
        assert bench.ask("trial_stop")["kind"] == "trial_disarmed"
        bench.start(1, armed=True)
        with pytest.raises(RefusedError, match="waiting for its trigger"):
            bench.start(1)
        bench.run(1)
        assert (bench.trials.phase, bench.rig.line) == (Phase.ARMED, [])
        bench.rig.triggers.append({"t_s": (edge_s := bench.rig.now - 0.01)})
        bench.run(0.5)
        assert bench.rig.line == [True]
        # The line falls on time, although the recording stays open for late marks.
        bench.run(0.55)
        assert (bench.rig.line[-1], bench.trials.phase) == (False, Phase.RECORDING)
        bench.run(0.5)
        (started,) = bench.events("trial_started")
        bench.ended(started["file"])
        assert (assert_whole(started["file"], 1).started_t_s, bench.rig.line[-1]) == (edge_s, False)


def test_an_edge_after_the_shutdown_starts_nothing(new_bench):
    with new_bench(sync=SYNC) as bench:
        bench.start(1, armed=True)
        bench.trials.shut_down()
        bench.rig.triggers.append({"t_s": bench.rig.now})
        bench.run(0.1)
        assert bench.events("trial_started") == []


def test_the_analysis_is_loaded_while_the_trial_runs(bench):
    assert not bench.warmed
    bench.start()
    assert bench.warmed


def test_arming_needs_a_line(bench):
    with pytest.raises(RefusedError, match=r"sync\.trigger_line"):
        bench.start(armed=True)


def taken(bench, **args):
    started = bench.start(**args)
    bench.ask("trial_stop")
    return started, read_summary(started["file"]).trial


def test_the_sensor_height_comes_with_its_subject_and_with_nobody_else(bench):
    set_subject(bench.directory, "S01", height_m=0.93, stature_m=1.7)
    bodies = [
        (trial.height_m, trial.stature_m)
        for args in ({}, {"subject": "S02"}, {"height_m": 1.1}, {})
        for _, trial in [taken(bench, **args)]
    ]
    assert bodies == [(0.93, 1.7), (None, None), (1.1, 1.7), (0.93, 1.7)]


def test_a_near_miss_of_a_known_subject_is_named(bench):
    codes = ("S01", "S01", "S02", "SO1", "Müller 1", "Müller 1")
    near = [taken(bench, subject=code)[0]["near_misses"] for code in codes]
    assert near == [[], [], [], ["S01"], [], []]


def test_visit_and_feedback_are_recorded(bench):
    _, plain = taken(bench)
    assert (plain.visit, plain.feedback) == (today(), {"shown": False})
    assert date.fromisoformat(plain.visit) == date.today()
    _, trial = taken(bench, visit="week 6", feedback={"shown": True, "offset_mm": [20, 0]})
    assert (trial.visit, trial.feedback["shown"]) == ("week 6", True)
    assert (trial.feedback["offset_mm"], trial.feedback["radius_mm"]) == ([20, 0], 15)


@pytest.mark.parametrize("label", ["subject", "condition", "visit"])
@pytest.mark.parametrize("text", ["a\0b", "a\nb", "\x1b[2J", "a\x85", "a\u2028"])
def test_a_control_character_in_a_label_is_refused(bench, label, text):
    with pytest.raises(InputError, match=f"the {label} holds the control character U"):
        bench.start(**{label: text})


def test_free_text_may_have_line_breaks_but_no_nul(bench):
    with pytest.raises(InputError, match="NUL character is in the notes"):
        bench.start(notes="a\0b")
    with pytest.raises(InputError, match="NUL character is in the text"):
        bench.ask("mark", text="a\0b")
    assert taken(bench, notes="a\nb")[1].notes == "a\nb"


def test_the_pc_is_kept_awake_from_the_start_until_the_file_is_saved(bench, monkeypatch):
    wanted = []
    monkeypatch.setattr(bench.trials.awake, "want", wanted.append)
    file = bench.start(0.5)["file"]
    bench.run(0.3)
    assert wanted[-1]
    bench.run(0.3)
    bench.ended(file)
    assert not wanted[-1]


def test_any_subject_code_is_safe_kept_intact_and_never_overwrites(bench):
    subjects = ["../x", "CON", "Müller 01", "a/b", "a\\b", "a/b", "A/B", "長" * 100]
    announced = [taken(bench, subject=code, condition=code)[0]["file"] for code in subjects]
    assert [read_summary(file).trial.subject for file in announced] == subjects
    assert len({file.casefold() for file in announced}) == len(subjects)
    assert {Path(file).parents[1] for file in announced} == {bench.directory}


def test_a_redo_must_name_a_trial_of_its_subject_and_condition(bench):
    name = Path(taken(bench)[0]["file"]).name
    for slip in ({"subject": "S02"}, {"condition": "b"}, {"redo_of": "typo.mcap"}):
        with pytest.raises(RefusedError, match="cannot be its redo"):
            bench.start(**{"redo_of": name} | slip)
    assert taken(bench, redo_of=name)[1].redo_of == name

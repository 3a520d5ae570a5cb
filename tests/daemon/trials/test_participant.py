"""Who is being measured: the form, the remote, the height, the target, and the next participant."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq_service.daemon.visit import form, keeper, panel
from daq_service.daemon.visit.participant import Participant, VisitState
from daq_service.errors import InputError, RefusedError
from daq_service.storage.recording import find_recordings, open_recording, read_summary
from daq_service.study.amendments import amend, read_amendments, undo
from daq_service.study.index import trial_at
from daq_service.study.subjects import find_subject, set_subject
from tests.daemon.trials.test_count_in import spoil
from tests.daemon.trials.test_progress import THREE, begin, states, take

TWO = """
duration_s = 0.2
conditions = [{name = "firm"}, {name = "foam", surface = "foam", feedback = true}]
"""
SHORT = {"subject": "S01", "condition": "open", "duration_s": "0.2"}


def fill(bench, **entries):
    """Key by key, as a page sends them."""
    for name, entry in entries.items():
        typed = [entry[:n] for n in range(len(entry) + 1)] if isinstance(entry, str) else [entry]
        for text in typed:
            bench.ask("form", entries={name: text})


def shown(bench, *names):
    values = bench.status()["participant"]["form"]
    return tuple(values[name] for name in names)


def press(bench, key):
    return bench.ask("remote", 0.001, key=key)["did"]


def single(bench, **args):
    """The header of a trial that is started from the form, and runs its time."""
    file = bench.ask("start", **args)["file"]
    bench.ended(file, step_s=0.05)
    bench.last_file = file
    return read_summary(file).trial


def notices(bench, condition):
    bench.until(condition, step_s=0.05)


def stored_m(bench, code="S01"):
    return find_subject(bench.directory, code).height_m


@pytest.fixture
def two(bench):
    (bench.directory / "protocols").mkdir()
    (bench.directory / "protocols" / "two.toml").write_text(TWO)


def test_the_form_the_redo_and_the_target_outlast_the_daemon(new_bench):
    with new_bench() as bench:
        fill(bench, **SHORT, visit="week 6", count_in_s="0", feedback=True, target_ap_mm="25")
        single(bench)
        bench.ask("trial_redo", trial_id=bench.status()["participant"]["trial_id"])
        fill(bench, notes="second try")
        before, first = bench.status(), bench.last_file
        bench.until(lambda: not bench.lead.saving)
    with new_bench() as bench:
        assert bench.status() == before
        assert before["participant"]["redo"]["file"] == first
        bench.run(0.1)
        redo = single(bench)
    assert (redo.redo_of, redo.visit, redo.notes) == (Path(first).name, "week 6", "second try")
    assert redo.feedback["offset_mm"] == [25, 0]


def test_a_damaged_file_costs_the_form_and_nothing_else(new_bench):
    with new_bench() as bench:
        (bench.directory / keeper.FORM).write_text('{"current": 3')
    with new_bench() as bench:
        assert "cannot be read" in bench.lead.keeper.notice
        fill(bench, **SHORT)
        assert (single(bench).subject, bench.lead.keeper.notice) == ("S01", "")


def test_another_study_in_the_folder_begins_with_an_empty_form_and_keeps_what_is_typed(bench):
    fill(bench, visit="baseline")
    bench.folder.study_id = "b0123456789abcde"
    bench.turn()
    fill(bench, subject="S01")
    bench.lead.follow()
    assert shown(bench, "subject", "visit") == ("S01", "")


def test_a_typo_is_mended_and_the_other_fields_stay(bench):
    fill(bench, subject="SO1", visit="baseline", height_m="0,98", feedback=True)
    fill(bench, subject="S01")
    assert shown(bench, "visit", "height_m", "feedback") == ("baseline", 0.98, True)


@pytest.mark.usefixtures("two")
@pytest.mark.parametrize("how", ["form", "button", "trial_start", "protocol_start"])
def test_all_of_one_participant_goes_when_the_next_begins(bench, how):
    fill(bench, protocol="two", count_in_s="0")
    clean = bench.status()
    fill(bench, **SHORT, visit="baseline", height_m="0.9", feedback=True, on_foam=True)
    fill(bench, each_s="0.1", rest_s="0", repeats="2", radius_mm="30", **{"each_s:foam": "5"})
    bench.ask("start")
    single(bench)
    fill(bench, notes="uses a cane")
    bench.ask("protocol_stop")
    if how == "button":
        bench.ask("next_participant", after="S01")
    if how in ("form", "button"):
        fill(bench, subject="S02")
    elif how == "trial_start":
        bench.start(30, subject="S02", count_in_s=9)
    else:
        begin(bench, subject="S02")
    now = bench.status()
    assert now["participant"]["form"] == clean["participant"]["form"] | {"subject": "S02"}
    assert (now["participant"]["trial_id"], now["target"]) == (None, clean["target"])


def test_a_stray_key_in_the_code_loses_nothing_of_either_participant(bench):
    fill(bench, **SHORT | {"subject": "S1"}, visit="baseline")
    single(bench)
    for code, visit in (("S1.", ""), ("S1", "baseline"), ("S1O", "")):
        bench.ask("form", entries={"subject": code})
        assert shown(bench, "visit") == (visit,)
    fill(bench, visit="week 6")
    fill(bench, subject="S10")
    assert shown(bench, "subject", "visit") == ("S10", "week 6")


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("height_m", "170", 'The sensor\'s height is "170". Give metres'),
        ("height_m", "1.8", "not below the stature"),
        ("duration_s", "3o", "Give seconds"),
        ("duration_s", "nan", "Give seconds"),
        ("target_ap_mm", "100", "off the participant's screen"),
    ],
)
def test_a_wrong_entry_starts_nothing_from_any_screen(bench, name, text, said):
    set_subject(bench.directory, "S01", stature_m=1.75)
    fill(bench, **SHORT | {name: text})
    with pytest.raises(RefusedError, match=said):
        press(bench, "forward")
    assert said in bench.panel.question.message
    assert said in bench.status()["participant"]["wrong"][name]
    assert find_recordings(bench.directory) == []
    press(bench, "back")
    assert bench.panel.question is None


def test_a_wider_screen_mends_a_target_and_a_hidden_field_stops_nothing(bench):
    fill(bench, **SHORT, repeats="many", feedback=True, target_ap_mm="100", reach_mm="150")
    assert single(bench).feedback["offset_mm"] == [100, 0]


FIELDS = st.sampled_from(sorted(form.values(VisitState(), None)))


@given(st.lists(st.tuples(FIELDS, st.booleans() | st.text("S01.,-e \0", max_size=4)), max_size=20))
def test_whatever_is_typed_the_target_stays_on_the_screen_and_the_last_person_as_they_were(keys):
    last = Participant(subject="P7", notes="uses a cane", begun_on="2026-01-01")
    state = VisitState(last).with_code_typed("S")
    for name, entry in keys:
        try:
            state = form.entered(state, name, entry)
        except InputError as error:
            assert "takes" in str(error)
    assert state.present.target.problem == ""
    assert state.present.notes != last.notes
    assert state.with_code_typed("P7").present == last


def test_the_remote_acts_once_and_does_nothing_where_it_means_nothing(bench, two):
    fill(bench, subject="S01", protocol="two", each_s="30")
    assert [press(bench, key) for key in ("blank", "back")] == ["", ""]
    assert [press(bench, "forward") for _ in range(2)] == ["start", ""]
    assert (states(bench), bench.trials.phase) == ("pp", None)
    bench.run(2.1)
    assert [press(bench, "forward") for _ in range(2)] == ["start", ""]
    bench.run(1)
    assert [press(bench, key) for key in ("forward", "blank", "blank")] == ["", "lost_balance", ""]
    assert [event["outcome"] for event in bench.events("trial_ended")] == ["lost_balance"]


def test_a_key_for_a_fall_just_after_the_trials_end_is_not_passed_over(bench):
    fill(bench, **SHORT)
    single(bench)
    press(bench, "blank"), press(bench, "blank")
    assert "press Amend" in bench.panel.question.message
    press(bench, "back")
    bench.run(3)
    press(bench, "blank")
    assert bench.panel.question is None


def test_the_offer_to_resume_goes_with_its_participant(new_bench):
    with new_bench() as bench:
        begin(bench)
        bench.until(lambda: not bench.lead.saving)
    with new_bench() as bench:
        assert bench.guide.offer([])["subject"] == "S01"
        bench.ask("next_participant")
        assert bench.guide.offer([]) is None


def test_start_names_what_the_screen_shows(bench):
    fill(bench, **SHORT)
    with pytest.raises(RefusedError, match="The subject is S01 now"):
        bench.ask("start", shown="S02")
    begin(bench)
    with pytest.raises(RefusedError, match="has been begun"):
        bench.ask("start", shown="S01", step=None)
    with pytest.raises(RefusedError, match="Close it first"):
        fill(bench, subject="S02")
    assert (bench.panel.question, bench.trials.phase) == (None, None)


def test_a_refusal_after_the_count_in_becomes_the_question(bench, monkeypatch):
    fill(bench, **SHORT, count_in_s="1")
    press(bench, "forward")
    spoil(monkeypatch, "Nobody is on the plate.")
    notices(bench, lambda: bench.panel.question)
    assert bench.panel.question.problems == ("Nobody is on the plate.",)


def test_a_code_like_a_known_one_and_yesterdays_form_are_asked_about(bench, monkeypatch):
    set_subject(bench.directory, "S01")
    fill(bench, **SHORT | {"subject": "SO1"})
    with pytest.raises(RefusedError, match="but there is S01"):
        single(bench)
    assert single(bench, answer="confirm").subject == "SO1"
    for module in (panel, keeper):
        monkeypatch.setattr(module, "today", lambda: "2099-01-01")
    with pytest.raises(RefusedError, match="The form is as it was on"):
        single(bench)
    single(bench, answer="confirm"), single(bench)


@pytest.mark.parametrize("had_m", [None, 1.02])
@pytest.mark.parametrize("where", ["form", "subject"])
def test_a_redo_gets_the_subjects_corrected_height(bench, where, had_m):
    set_subject(bench.directory, "S01", height_m=had_m)
    fill(bench, **SHORT, height_m="1.7")
    assert (single(bench).height_m, stored_m(bench)) == (1.7, 1.7)
    if where == "form":
        fill(bench, height_m="1.02")
    else:
        set_subject(bench.directory, "S01", height_m=1.02)
    bench.ask("trial_redo", trial_id=bench.status()["participant"]["trial_id"])
    assert shown(bench, "height_m") == (1.02,)
    assert [single(bench).height_m for _ in range(2)] == [1.02, 1.02]
    assert stored_m(bench) == 1.02


def test_a_programs_redo_and_a_protocol_get_it_too(bench):
    first = bench.start(0.2, height_m=1.7)["file"]
    bench.ended(first, step_s=0.05)
    begin(bench, height_m=1.7)
    assert read_summary(take(bench)).trial.height_m == 1.7
    set_subject(bench.directory, "S01", height_m=1.02)
    bench.ask("protocol_redo")
    assert [read_summary(take(bench)).trial.height_m for _ in range(2)] == [1.02, 1.02]
    assert read_summary(bench.start(0.2, redo_of=first)["file"]).trial.height_m == 1.02


def test_an_amended_height_goes_to_its_redo_and_to_nothing_else(bench):
    fill(bench, **SHORT, height_m="0.9")
    single(bench)
    amend(first := bench.last_file, height_m=1.1)
    assert single(bench).height_m == 0.9
    bench.ask("trial_redo", trial_id=trial_at(Path(first)).id)
    assert (single(bench).height_m, stored_m(bench)) == (1.1, 0.9)
    assert shown(bench, "height_m") == (0.9,)


def test_an_amendment_after_the_subjects_correction_is_the_newer_word(bench):
    fill(bench, **SHORT, height_m="1.7")
    single(bench)
    set_subject(bench.directory, "S01", height_m=1.02)
    amend(bench.last_file, height_m=1.05)
    bench.ask("trial_redo", trial_id=bench.status()["participant"]["trial_id"])
    assert single(bench).height_m == 1.05


def test_a_note_goes_into_one_trial(bench):
    fill(bench, **SHORT, notes="shoes off")
    assert [single(bench).notes for _ in range(2)] == ["shoes off", ""]


def test_a_height_is_not_stored_by_a_start_that_is_cancelled(bench):
    set_subject(bench.directory, "S01", height_m=0.9)
    fill(bench, **SHORT, height_m="1.1", count_in_s="3")
    press(bench, "forward"), press(bench, "back")
    assert stored_m(bench) == 0.9


def test_a_redo_that_is_taken_back_leaves_the_form_as_it_was(bench):
    fill(bench, **SHORT)
    single(bench)
    fill(bench, subject="S02", condition="closed", visit="week 6", height_m="1.1")
    before = bench.status()
    bench.ask("trial_redo", trial_id=trial_at(Path(bench.last_file)).id)
    assert shown(bench, "subject", "condition", "height_m") == ("S01", "open", None)
    bench.ask("protocol_keep")
    assert bench.status() == before


@pytest.mark.parametrize("how", ["redo", "trial_start", "protocol_start"])
def test_what_was_typed_for_the_next_person_goes_to_nobody_else(bench, how):
    fill(bench, **SHORT)
    single(bench)
    bench.ask("next_participant")
    fill(bench, subject="S02", visit="week 6", height_m="1.2", notes="uses a cane")
    if how == "redo":
        bench.ask("trial_redo", trial_id=trial_at(Path(bench.last_file)).id)
        single(bench)
    elif how == "trial_start":
        bench.ended(bench.start(0.2)["file"], step_s=0.05)
    else:
        begin(bench), bench.ask("protocol_stop")
    assert shown(bench, "subject", "visit", "height_m", "notes") == ("S01", "", None, "")


def test_an_entry_for_another_participant_or_against_a_redo_is_refused(bench):
    fill(bench, **SHORT)
    single(bench)
    first = bench.status()["participant"]
    fill(bench, subject="S02", visit="week 6")
    with pytest.raises(RefusedError, match="typed for the last participant"):
        bench.ask("form", entries={"notes": "uses a cane"}, participant=first["id"])
    bench.ask("trial_redo", trial_id=first["trial_id"])
    with pytest.raises(RefusedError, match="Take it back first"):
        fill(bench, visit="baseline")
    fill(bench, subject="S02")
    assert shown(bench, "visit", "notes") == ("week 6", "")


def test_an_amendment_to_a_known_subject_leaves_their_height_alone(bench):
    set_subject(bench.directory, "S02", height_m=1.1)
    fill(bench, **SHORT, height_m="0.9")
    single(bench)
    amend(bench.last_file, subject="S02")
    notices(bench, lambda: shown(bench, "subject") == ("S02",))
    assert (single(bench).height_m, stored_m(bench, "S02")) == (1.1, 1.1)


def test_the_form_follows_an_amended_code_and_its_undo(bench):
    fill(bench, **SHORT | {"subject": "SO1"}, visit="baseline", height_m="0.9")
    single(bench)
    amend(bench.last_file, subject="S01", visit="week 6")
    notices(bench, lambda: shown(bench, "subject") == ("S01",))
    assert shown(bench, "visit", "height_m", "condition") == ("week 6", 0.9, "open")
    undo(bench.last_file)
    notices(bench, lambda: shown(bench, "subject", "visit") == ("SO1", "baseline"))


def test_a_last_trial_that_was_the_next_persons_brings_a_clean_form(bench):
    set_subject(bench.directory, "S02", height_m=1.1)
    fill(bench, **SHORT, height_m="0.9", radius_mm="30")
    single(bench), single(bench)
    amend(bench.last_file, subject="S02")
    notices(bench, lambda: shown(bench, "subject") == ("S02",))
    assert shown(bench, "height_m", "radius_mm") == (1.1, 15)
    undo(bench.last_file)
    notices(bench, lambda: shown(bench, "subject") == ("S01",))
    assert shown(bench, "height_m", "radius_mm", "condition") == (0.9, 30, "open")


def test_the_participant_goes_along_with_their_protocol(bench):
    begin(bench, subject="SO1")
    bench.ask("target", radius_mm=30)
    amend(take(bench), subject="S01")
    notices(bench, lambda: shown(bench, "subject") == ("S01",))
    assert bench.status()["target"]["radius_mm"] == 30


@pytest.mark.usefixtures("two")
@pytest.mark.parametrize("subject", ["S01", "S02"])
def test_a_single_trial_after_foam_demands_a_tare(bench, subject):
    begin(bench, "two")
    take(bench)
    bench.rig.tare_at = bench.rig.now
    foam = take(bench)
    bench.ask("protocol_stop")
    bench.ask("trial_redo", trial_id=trial_at(Path(foam)).id)
    assert single(bench).overridden == ()
    with pytest.raises(RefusedError, match="still tared for"):
        bench.start(subject=subject)
    fill(bench, **SHORT | {"subject": subject})
    assert bench.status()["stage"]["name"] == "tare"
    bench.rig.tare_at = bench.rig.now
    assert single(bench).overridden == ()


def test_foam_under_a_single_trial_demands_its_tare_and_one_after_it(bench):
    fill(bench, **SHORT, on_foam=True)
    with pytest.raises(RefusedError, match="tare of its own"):
        single(bench)
    bench.run(0.05)
    bench.rig.tare_at = bench.rig.now
    assert single(bench).needs_tare
    fill(bench, on_foam=False)
    with pytest.raises(RefusedError, match="still tared for"):
        single(bench)


def test_a_target_is_recorded_with_each_move_and_one_off_the_screen_is_refused(bench):
    bench.ended(bench.start(0.2)["file"], step_s=0.05)
    bench.ask("target", centre_mm=[5, 6], radius_mm=20)
    started = bench.start(1, subject="S02", feedback={"shown": True})
    bench.ask("target", offset_mm=[30, 0])
    with pytest.raises(RefusedError, match="off the participant's screen"):
        bench.ask("target", offset_mm=[0, -61])
    assert bench.status()["target"]["offset_mm"] == (30, 0)
    recording = open_recording(bench.ended(started["file"], step_s=0.05)["file"])
    feedback = recording.trial.feedback
    assert (feedback["centre_mm"], feedback["offset_mm"]) == ([5, 6], [0, 0])
    moves = [event for event in recording.events if event["kind"] == "target"]
    assert [(move["offset_mm"], move["radius_mm"]) for move in moves] == [([30, 0], 20)]
    with pytest.raises(RefusedError, match="off the participant's screen"):
        bench.start(feedback={"shown": True, "offset_mm": [99, 0]})


def recorded_offset_mm(file):
    return read_summary(file).trial.feedback["offset_mm"][0]


def test_a_target_that_is_set_during_the_count_in_is_the_trials(bench):
    fill(bench, **SHORT, feedback=True, count_in_s="1")
    press(bench, "forward")
    fill(bench, target_ap_mm="25")
    (ended,) = bench.until(lambda: bench.events("trial_ended"), step_s=0.05)
    assert (recorded_offset_mm(ended["file"]), shown(bench, "target_ap_mm")) == (25, (25,))


def test_a_programs_own_target_holds_for_its_trial_alone(bench):
    first = bench.start(0.2, feedback={"shown": True, "offset_mm": [30, 0]})["file"]
    assert bench.status()["target"]["offset_mm"] == (30, 0)
    bench.ended(first, step_s=0.05)
    assert recorded_offset_mm(bench.start(feedback={"shown": True})["file"]) == 0


def test_each_redo_takes_its_own_target_along_unless_the_operator_sets_another(bench):
    begin(bench, THREE | {"conditions": [{"name": name, "feedback": True} for name in "abcd"]})
    for offset_mm in (10, 20):
        bench.ask("target", offset_mm=[offset_mm, 0])
        take(bench)
    bench.ask("target", offset_mm=[30, 0])
    bench.ask("protocol_redo", step=0)
    assert shown(bench, "target_ap_mm") == (10,)
    bench.ask("protocol_keep")
    assert shown(bench, "target_ap_mm") == (30,)
    bench.ask("protocol_redo", step=0), bench.ask("protocol_redo", step=1)
    assert [recorded_offset_mm(take(bench)) for _ in range(3)] == [10, 20, 30]
    bench.ask("protocol_redo", step=0)
    fill(bench, target_ap_mm="40")
    assert [recorded_offset_mm(take(bench)) for _ in range(2)] == [40, 40]


def test_a_new_tare_for_the_same_condition_is_the_bare_plates(bench):
    for needs_tare in (True, False):
        bench.run(0.05)
        bench.rig.tare_at = bench.rig.now
        bench.ended(bench.start(0.2, needs_tare=needs_tare)["file"], step_s=0.05)
    assert bench.start(condition="closed")["overridden"] == []


def stepped_off(bench):
    """A step of 1 s with a step off the plate at 0.4 s, after which a minute goes by."""
    begin(bench, THREE | {"attempts": 2}, duration_s=1)
    started = bench.ask("protocol_next")
    bench.rig.stepped_off_at, bench.verdict = started["t_s"] + 0.4, None
    bench.ended(started["file"], step_s=0.25)
    bench.verdict, bench.rig.now = "good", bench.rig.now + 60
    return started


@pytest.mark.parametrize("key", ["blank", "back"])
def test_a_fall_is_confirmed_long_after_its_trial_and_ends_with_the_step(bench, key):
    started = stepped_off(bench)
    stage = bench.status()["stage"]
    assert (stage["name"], stage["trial_id"]) == ("stepped", started["trial_id"])
    with pytest.raises(RefusedError, match="First press Lost balance"):
        press(bench, "forward")
    assert (press(bench, "back"), bench.panel.question) == ("", None)
    with pytest.raises(RefusedError, match="First press Lost balance"):
        bench.ask("next_participant")
    assert [press(bench, key) for _ in range(2)] == ["lost_balance", ""]
    trial = trial_at(Path(started["file"]))
    assert (trial.fell, trial.held_s) == (True, pytest.approx(0.4))
    status = bench.status()
    assert status["protocol"]["steps"][status["stage"]["step"]]["attempt"] == 2


def test_the_question_about_a_step_outlasts_the_daemon_and_stop_answers_it(new_bench):
    with new_bench() as bench:
        started = stepped_off(bench)
        bench.until(lambda: not bench.lead.saving)
    with new_bench() as bench:
        assert bench.status()["stage"]["stepped_off_s"] == pytest.approx(0.4)
        with pytest.raises(RefusedError, match="First press Lost balance"):
            fill(bench, subject="S02")
        assert bench.ask("trial_stop")["outcome"] == "completed"
        assert bench.status()["stage"]["name"] == "ready"
    assert read_amendments(started["file"]) == []


def test_a_fall_cannot_be_confirmed_while_the_disk_is_away_and_can_afterwards(bench):
    stepped_off(bench)
    bench.folder._problem = "its drive is away"
    with pytest.raises(RefusedError, match="Press Lost balance again"):
        bench.send("trial_stop", lost_balance=True).result(0)
    bench.turn()
    assert bench.ask("trial_stop", lost_balance=True)["held_s"] == pytest.approx(0.4)


def test_a_key_that_its_pages_last_request_has_overtaken_changes_nothing(bench):
    bench.ask("form", entries={"subject": "S01"}, sender="before the reload", number=3)
    bench.ask("form", entries={"visit": "week 6"}, sender="after it", number=1)
    bench.ask("form", entries={"subject": "S0"}, sender="before the reload", number=1)
    assert shown(bench, "subject", "visit") == ("S01", "week 6")

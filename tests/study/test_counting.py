"""Which trials count. The list, the table and the comparison must all say the same."""

import shutil
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq_service.analysis.results import analyze_file
from daq_service.study.counting import decide
from daq_service.study.trial import INCLUDABLE, Judgement, StudyTrial, TrialOutcome
from tests.study.made_study import APRIL, MARCH, MCTSIB, SPEED, means, run


def counting(lab, *options):
    """The files that count, and each other one's reason."""
    rows = lab.listed(*options)
    listed = {Path(row["file"]): row["why_not"] for row in rows}
    table = run("analyze", lab.folder, "--json", *options, status=None).json
    assert {Path(row["file"]): row["why_not"] for row in table} == listed
    assert all(row["counts"] == (not row["why_not"]) for row in (*rows, *table))
    return listed


def test_a_redo_that_is_stopped_does_not_replace_the_good_trial(lab):
    good = lab.trial(speed=10, planned_s=30)
    short = lab.trial(speed=25, planned_s=30, stopped_s=2, redo_of=good)
    assert counting(lab) == {good: "", short: "It was stopped after 2.0 s of the planned 30 s."}
    assert means(lab.compare()) == {"eyes open": {"S01": 10}}


def test_the_newest_sound_attempt_counts(lab):
    first = lab.trial(speed=30)
    second = lab.trial(speed=10, redo_of=first)
    third = lab.trial(speed=20, redo_of=second, bad=True)
    again = f"It was taken again as {second.name}."
    assert counting(lab) == {first: again, second: "", third: "Its data is bad."}
    assert [analyze_file(path)[0]["counts"] for path in (first, second)] == [False, True]
    run("trial", "amend", second, "--exclude", "talked")
    assert counting(lab) == {
        first: "",
        second: "It was excluded: talked.",
        third: "Its data is bad.",
    }


def test_repeats_on_purpose_all_count(lab):
    lab.trial(speed=10, step=("bds", 1, 1)), lab.trial(speed=20, step=("bds", 2, 1))
    lab.trial(speed=30), lab.trial(speed=40)
    assert means(lab.compare()) == {"eyes open": {"S01": 25}}


@pytest.mark.parametrize(
    ("kind", "mean"), [("redone", 20), ("incomplete", 30), ("excluded", 40), ("all", 40)]
)
def test_an_option_takes_the_others_in(lab, kind, mean):
    lab.trial(speed=10, redo_of=lab.trial(speed=30))
    lab.trial(speed=50, stopped_s=8)
    run("trial", "amend", lab.trial(speed=70), "--exclude", "talked")
    assert means(lab.compare()) == {"eyes open": {"S01": 10}}
    assert means(lab.compare("--include", kind))["eyes open"]["S01"] == pytest.approx(mean, abs=0.1)
    assert list(counting(lab, "--include", kind).values()).count("") == (4 if kind == "all" else 2)


def test_a_loss_of_balance_is_a_time_and_no_short_path(lab):
    for condition, speed in zip(MCTSIB[:3], (8, 12, 20), strict=False):
        lab.trial(condition=condition, speed=speed, planned_s=30, step=("mctsib", 1, 1))
    falls = [
        lab.trial(condition=MCTSIB[3], speed=5, planned_s=30, fell_s=held, step=("mctsib", 1, n))
        for n, held in enumerate((10, 14, 21), 1)
    ]
    assert "Balance was lost after 10.0 s" in counting(lab)[falls[0]]
    rows = [row for row in lab.table() if row["condition"] == MCTSIB[3]]
    assert {(row["outcome"], row["verdict"], row[SPEED]) for row in rows} == {
        ("lost_balance", "good", "")
    }
    assert sorted(float(row["held_s"]) for row in rows) == [10, 14, 21]
    found = lab.compare()
    assert means(found)[MCTSIB[3]] == {}
    assert [row["mean"] for row in found["time_held"]] == [30, 30, 30, 15]
    assert (found["scores"][0]["total_s"], found["scores"][0]["most_s"]) == (105, 120)
    assert "mCTSIB score in s: S01 105.0." in run("compare", lab.folder).stdout


def test_the_sway_before_a_fall_counts_only_on_request(lab):
    lab.trial(speed=10), lab.trial(speed=30, fell_s=9)
    assert means(lab.compare("--end", 8)) == {"eyes open": {"S01": 10}}
    assert means(lab.compare("--end", 8, "--include", "lost-balance")) == {"eyes open": {"S01": 20}}


def test_a_further_attempt_is_averaged_but_a_redo_replaces(lab):
    lab.trial(fell_s=4, step=("mctsib", 1, 1))
    mistaken = lab.trial(fell_s=1, step=("mctsib", 1, 2))
    lab.trial(step=("mctsib", 1, 2), redo_of=mistaken)
    found = lab.compare()
    assert found["time_held"][0]["mean"] == (4 + 12) / 2
    assert found["scores"][0]["total_s"] is None


def test_a_fall_that_was_only_stopped_can_be_put_right(lab):
    path = lab.trial(stopped_s=10, planned_s=30)
    run("trial", "amend", path, "--lost-balance", 9.5)
    (row,) = lab.table()
    assert (row["outcome"], row["held_s"], row["time_counts"]) == ("lost_balance", "9.5", "True")


def test_one_step_at_two_visits_is_no_redo(lab):
    paths = [lab.trial(day=day, step=("mctsib", 1, 1)) for day in (MARCH, APRIL)]
    assert counting(lab) == dict.fromkeys(paths, "")


def test_a_backup_counts_once(lab):
    path = lab.trial()
    for k in range(11):
        shutil.copy(path, path.with_stem(f"copy {k}"))
    for rows in (lab.listed(), run("analyze", lab.folder, "--json").json):
        assert sorted(row["why_not"][:20] for row in rows) == ["", *["It is the same trial"] * 11]
    assert lab.compare("--include", "all")["groups"][0]["trials"] == 1


@given(
    st.lists(st.sampled_from(["sound", "short", "fell", "bad", "excluded"]), min_size=1), st.data()
)
def test_of_a_chain_of_redos_the_last_sound_one_or_fall_counts_in_any_order(fates, data):
    faults = {
        "sound": {},
        "short": {"duration_s": 2.0, "outcome": TrialOutcome.STOPPED},
        "fell": {"outcome": TrialOutcome.LOST_BALANCE},
        "bad": {"judgement": Judgement("bad")},
        "excluded": {"excluded": "why"},
    }
    whole = {"duration_s": 30.0, "planned_s": 30.0, "outcome": TrialOutcome.COMPLETED}
    # The PC's clock runs backwards.
    chain = [
        StudyTrial(
            id=str(k),
            file=f"{k}.mcap",
            redo_of=f"{k - 1}.mcap",
            started=f"{2500 - k}-01-01T10:00:00.000",
            **whole | faults[fate],
        )
        for k, fate in enumerate(fates)
    ]
    shuffled = data.draw(st.permutations(chain))
    decided = {one.file: one.decision for one in decide(shuffled)}
    last = [(f"{k}.mcap", fate) for k, fate in enumerate(fates) if fate in ("sound", "fell")][-1:]
    assert [file for file, d in decided.items() if d.time_counts] == [file for file, _ in last]
    sound = [file for file, fate in last if fate == "sound"]
    assert [file for file, d in decided.items() if d.counts] == sound
    assert all(d.counts != bool(d.why) for d in decided.values())
    assert all(one.decision.counts for one in decide(shuffled, INCLUDABLE))

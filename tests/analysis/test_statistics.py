"""Comparisons, against textbook values and counts of rank orders."""

import numpy as np
import pytest

from daq_service.analysis.comparison import compare
from daq_service.analysis.statistics.two_samples import adjust, independent_tests, paired_tests
from daq_service.analysis.study import Study
from daq_service.errors import InputError
from daq_service.study.protocol_definition import find_protocol

METRIC = "path_length_mm"
# Student's (1908) hours of extra sleep: R's data set `sleep`.
FIRST = np.array([0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0])
SECOND = np.array([1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4])


def result(subject, condition, value, file=None, **more):
    return {
        "file": file or f"{subject}_{condition}_{value}.txt",
        "source": "plate",
        "subject": subject,
        "condition": condition,
        "metrics": {METRIC: value},
        **more,
    }


def study(values):
    return [result(who, name, v) for name, side in values.items() for who, v in side.items()]


def test_the_sleep_data_give_the_textbook_results():
    paired, independent = paired_tests(FIRST, SECOND), independent_tests(FIRST, SECOND)
    t = {"statistic": 4.0621, "p": 0.002833, "effect": 1.2846}
    assert paired["paired_t"] == pytest.approx(t, rel=1e-3)
    # All nine differences that are not zero are positive: 2 of the 2**9 patterns are as extreme.
    assert paired["signed_rank"] == pytest.approx({"statistic": 45, "p": 2 / 2**9, "effect": 1})
    t = {"statistic": 1.8608, "p": 0.07939, "effect": 0.8322 * (1 - 3 / 71)}
    assert independent["welch_t"] == pytest.approx(t, rel=1e-3)
    u = {"statistic": 74.5, "p": 0.06933, "effect": 0.49}
    assert independent["rank_sum"] == pytest.approx(u, rel=1e-3)


def test_separate_groups_give_the_exact_rank_sum():
    found = independent_tests(np.arange(10.0) + 20, np.arange(10.0))["rank_sum"]
    assert found == pytest.approx({"statistic": 0, "p": 2 / 184756, "effect": -1})


@pytest.mark.parametrize(
    ("correction", "wanted"),
    [
        ("none", [0.04, 0.01, 0.3, 0.03]),
        ("bonferroni", [0.16, 0.04, 1.0, 0.12]),
        ("holm", [0.09, 0.04, 0.3, 0.09]),
        ("fdr", [0.16 / 3, 0.04, 0.3, 0.16 / 3]),
    ],
)
def test_corrections(correction, wanted):
    assert adjust([0.04, 0.01, 0.3, 0.03], correction) == pytest.approx(wanted)
    assert adjust([], correction) == []


def test_repeats_do_not_add_to_the_evidence():
    def trials(offsets):
        return [
            result(f"S{i}", name, 10 + value + offset)
            for name, side in (("a", FIRST), ("b", SECOND))
            for i, value in enumerate(side)
            for offset in offsets
        ]

    once, thrice = (compare(trials(offsets), [METRIC]) for offsets in ([0], [-1, 0, 1]))
    for found in (once, thrice):
        assert found["comparisons"][0]["subjects"] == [10, 10]
        assert found["comparisons"][0]["tests"]["paired_t"]["p"] == pytest.approx(0.002833, 1e-3)
        assert found["groups"][0]["sd"] == pytest.approx(1.789, abs=1e-3)
    assert (thrice["groups"][0]["subjects"], thrice["groups"][0]["trials"]) == (10, 30)


def test_one_subject_gets_a_romberg_quotient_and_no_test():
    values = [("eyes open", 9), ("eyes open", 11), ("eyes closed", 14), ("eyes closed", 16)]
    found = compare([result("S1", *trial) for trial in values], [METRIC])
    assert found["conditions"] == ["eyes open", "eyes closed"]
    assert found["romberg"][0]["mean"] == 1.5
    assert {test["p"] for test in found["comparisons"][0]["tests"].values()} == {None}
    assert "two subjects" in found["comparisons"][0]["notes"][0]


def test_romberg_pairs_differ_in_the_eyes_alone():
    names = {"EO firm": 1, "EC firm": 2, "eyesOpen_foam": 3, "eyesClosed_foam": 9, "closed leg": 7}
    trials = study({name: {"A": v, "B": 2 * v} for name, v in names.items()})
    found = compare(trials, [METRIC])
    assert [(r["open"], r["mean"]) for r in found["romberg"]] == [
        ("EO firm", 2),
        ("eyesOpen_foam", 3),
    ]
    named = compare(trials, [METRIC], romberg=[("EO firm", "closed leg")], baseline="EO firm")
    assert [r["mean"] for r in named["romberg"]] == [7]
    assert len(named["comparisons"]) == 4
    test = named["comparisons"][0]["tests"]["paired_t"]
    assert test["p_adjusted"] == pytest.approx(min(1, 4 * test["p"]))


def test_the_design_follows_the_subjects():
    young, old = {"A": 1, "B": 2, "C": 4, "X": 0}, {"D": 5, "E": 7, "F": 8, "X": 99}
    (found,) = compare(study({"a": young, "b": old}), [METRIC])["comparisons"]
    assert (found["design"], found["subjects"]) == ("independent", [3, 3])
    assert set(found["tests"]) == {"welch_t", "rank_sum"}
    assert "X" in found["notes"][0]
    (found,) = compare(study({"a": young, "b": {"A": 2, "B": 5, "C": 6}}), [METRIC])["comparisons"]
    assert (found["design"], found["subjects"]) == ("paired", [3, 3])
    assert found["difference"] == pytest.approx(2)
    assert "0.25" in found["notes"][1]


def test_equal_values_give_no_p():
    same = {"A": 1.0, "B": 1.0, "C": 1.0}
    (found,) = compare(study({"a": same, "b": same}), [METRIC])["comparisons"]
    assert {test["p"] for test in found["tests"].values()} == {None}
    assert "vary too little" in found["notes"][0]


def test_redone_copied_and_unusable_trials_are_left_out():
    first, second = "2026-01-01T10:00:00.123", "2026-01-01T10:02:00.456"
    found = compare(
        [
            result("A", "x", 100, "C:\\data\\1.mcap", started=first),
            result("A", "x", 100, "copy of 1.mcap", started=first),
            result("A", "x", 2, "2.mcap", started=second, redo_of="1.mcap"),
            result("A", "x", 2, "backup/2.mcap", started=second, redo_of="1.mcap"),
            result("B", "x", 4, "B/1.mcap"),
            result("C", "x", None, problem="The plate is empty."),
            result("", "x", 50),
        ],
        [METRIC],
    )
    assert found["groups"][0]["by_subject"] == {"A": 2, "B": 4}
    reasons = ["again as 2.mcap", "again as 2.mcap", "same trial", "empty", "no subject"]
    assert all(w in row["reason"] for w, row in zip(reasons, found["left_out"], strict=True))


def test_unlike_trials_are_pointed_out():
    def done(text):
        return {"preprocessing": {"summary": text}}

    trials = [
        result("S1", "open", 1, **done("0 to 60 s at 100 Hz; no low-pass")),
        result("s1", "open", 2, **done("0 to 30 s at 100 Hz; FIR low-pass"), warnings=["Clipped."]),
    ]
    warnings = " ".join(compare(trials, [METRIC])["warnings"])
    for words in ("'S1' and 's1'", "filtered differently", "from 30 to 60 s", "Clipped."):
        assert words in warnings


def test_labels_from_names_and_from_a_table(tmp_path):
    trials = [result("", "", 1, "lab/P 1/open_2.txt"), result("", "", 1, "lab/P2/open_2.txt")]
    Study(pattern="{subject}/{condition}_*").label(trials)
    assert [(t["subject"], t["condition"]) for t in trials] == [("P 1", "open"), ("P2", "open")]
    table = tmp_path / "labels.csv"
    table.write_text("Study\n\nFile;Subject;Condition\np2\\Open_2;Müller;foam\n", "utf-16")
    Study(labels=table).label(trials)
    assert [(t["subject"], t["condition"]) for t in trials] == [("P 1", "open"), ("Müller", "foam")]


def test_an_age_in_a_table_of_labels_is_years_or_unknown(tmp_path):
    trials, table = [result("", "", 1, name) for name in "ab"], tmp_path / "labels.csv"
    table.write_text("file;subject;condition;age\na;A;x;61,5\nb;B;x;n/a\n")
    Study(labels=table).label(trials)
    assert [trial.get("age_years") for trial in trials] == [61.5, None]
    table.write_text("file;subject;condition;age\na;A;x;1958\n")
    with pytest.raises(InputError, match="line 2: the age is '1958'"):
        Study(labels=table).label(trials)


def test_wrong_names_are_refused():
    trials = [result("A", "x", 1)]
    with pytest.raises(InputError, match="Did you mean path_length_mm"):
        compare(trials, ["path_length"])
    with pytest.raises(InputError, match="No trial has the condition 'y'"):
        compare(trials, baseline="y")
    with pytest.raises(InputError, match="no subject or condition"):
        compare([result("", "", 1)])
    with pytest.raises(InputError, match="--pattern"):
        Study(pattern="{name}").label(trials)


@pytest.mark.parametrize(("subjects", "warned"), [(6, True), (7, False)])
def test_a_correction_that_no_rank_test_can_survive_is_pointed_out(subjects, warned):
    # Three pairs: 3 × 2 / 2**6 is above 0.05, and 3 × 2 / 2**7 below.
    sides = {
        name: {f"S{k}": (k + 1) * step for k in range(subjects)}
        for step, name in enumerate("abc", 1)
    }
    found = compare(study(sides), [METRIC])
    assert any("no rank test can reach" in warning for warning in found["warnings"]) == warned
    assert (found["comparisons"][0]["tests"]["signed_rank"]["p_adjusted"] > 0.05) == warned


@pytest.mark.parametrize(("name", "pairs"), [("mctsib", 2), ("mayagoitia", 2), ("al-jawad", 0)])
def test_the_shipped_protocols_give_their_romberg_quotients(tmp_path, name, pairs):
    names = [condition.name for condition in find_protocol(name, tmp_path).conditions]
    found = compare([result("S1", n, 3.0 if "closed" in n else 2.0) for n in names], [METRIC])
    assert [quotient["mean"] for quotient in found["romberg"]] == [1.5] * pairs
    assert all(q["closed"].replace("closed", "open") == q["open"] for q in found["romberg"])

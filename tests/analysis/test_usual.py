"""Percentiles and the smallest real change, against the BDS's tables and against closed forms."""

import csv

import numpy as np
import pytest

from daq_service.analysis.result import Result
from daq_service.analysis.usual.reference import build_norms, find_reference
from daq_service.analysis.usual.standing import change, standing
from daq_service.study.protocol_definition import find_protocol
from tests.analysis import bds_reference
from tests.study.made_study import SPEED, run

BDS = [find_reference("bds")]


def trials(*values, metric=SPEED, condition="eyes open, firm", age=30, done=(), **more):
    labels = {"file": "a.txt", "source": "plate", "subject": "A", "condition": condition}
    labels |= {"age_years": age, "preprocessing": bds_reference.TREATMENT | dict(done)} | more
    return [Result.from_dict(labels | {"metrics": {metric: value}}) for value in values]


def published(shared_data, name):
    """Each row of one of the data set's tables, with the labels of a trial that belongs to it."""
    with (shared_data / "bds-reference" / name).open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 16
    for row in rows:
        labels = {
            "metric": bds_reference.METRICS[row.pop("metric")],
            "condition": bds_reference.condition_name(row.pop("condition")),
            "age": {"Young": 59, "Old": 60}[row.pop("age_group")],
        }
        yield {key: float(value) for key, value in row.items()}, labels


def test_the_shipped_table_is_what_the_data_give(shared_data):
    assert bds_reference.build(shared_data / "bds-reference/all_trials.csv") == BDS[0]


def test_the_percentiles_are_those_of_the_bds(shared_data):
    for row, labels in published(shared_data, "percentiles.csv"):
        for prefix, count in (("", 3), ("single_", 1)):
            found = standing(
                trials(*[row[f"{prefix}p50"]] * count, **labels), labels["metric"], BDS
            )
            wanted = [row[f"{prefix}p{percent}"] for percent in (5, 50, 95)]
            assert found.band == pytest.approx(wanted, rel=1e-3)
            assert (found.percentile, found.norm.subjects) == ("50", row["n"])


def test_the_reliability_is_that_of_the_bds(shared_data):
    for row, labels in published(shared_data, "reliability.csv"):
        for key, count in (("mdc95_factor", 1), ("mdc95_factor_mean_of_3", 3)):
            own = trials(*[10.0] * count, **labels)
            found = change(own, own, labels["metric"], BDS)
            assert found.factor == pytest.approx(row[key], rel=1e-3)
        noise, wanted = found.norm.noise, (row["icc21"], row["icc23"], row["mdc95"])
        assert (noise.icc21, noise.icc2k, noise.mdc95) == pytest.approx(wanted, rel=1e-3)


def test_the_shipped_protocol_fits_the_table(tmp_path):
    protocol = find_protocol("bds", tmp_path)
    for condition in protocol.conditions:
        own = trials(10.0, condition=condition.name, done={"end_s": protocol.duration_s})
        assert standing(own, SPEED, BDS).norm.condition == condition.name


@pytest.mark.parametrize(
    ("unlike", "words"),
    [
        ({"done": {"end_s": 30}}, "trials of 60 s, and these have 30 s"),
        ({"done": {"start_s": 20, "end_s": 80}}, "from second 20 on"),
        ({"done": {"lowpass_hz": 14.3}}, "low-passed at 14.3 Hz"),
        ({"done": {"rate_hz": 25}}, "sampled at 25 Hz"),
        ({"condition": "eyes open"}, "no such condition"),
        ({"condition": "eyes open, firm, one leg"}, "no such condition"),
        ({"age": None}, "year of birth"),
        ({"age": 12}, "nobody aged 12"),
        ({"age": 93}, "nobody aged 93"),
        ({"feedback": True}, "feedback"),
        ({"source": "imu", "kind": "imu", "label": "trunk tilt"}, "no values for the trunk tilt"),
        ({"whole_body": False}, "no values"),
    ],
)
def test_a_trial_that_does_not_match_gets_the_reason_and_no_percentile(unlike, words):
    found = standing(trials(10.0, **unlike), SPEED, BDS)
    assert (found.percentile, found.band) == ("", None)
    assert words in found.why_none


def test_the_tails_are_not_told_apart():
    assert [standing(trials(v), SPEED, BDS).percentile for v in (1.0, 99.0)] == ["< 5", "> 95"]


@pytest.mark.parametrize(
    ("now", "beyond"), [(13.5, False), (13.7, True), (7.4, False), (7.3, True)]
)
def test_a_change_is_set_against_the_noise_in_its_direction(now, beyond):
    # The factor for this condition and age is 1.36.
    assert change(trials(10.0), trials(now), SPEED, BDS).beyond_noise == beyond


@pytest.mark.parametrize(
    "unlike", [{"done": {"end_s": 30}}, {"done": {"lowpass_hz": 5}}, {"feedback": True}]
)
def test_unlike_visits_have_no_change(unlike):
    found = change(trials(10.0, **unlike), trials(30.0), SPEED, BDS)
    assert found.unlike and found.beyond_noise is None


def test_noise_between_visits_is_exceeded_by_one_in_twenty_who_did_not_change():
    rng = np.random.default_rng(5)
    values = rng.lognormal(2, 0.4, (600, 1)) * rng.lognormal(0, 0.15, (600, 2))
    results = [
        trials(value, subject=f"S{who}", visit=f"week {k}")[0]
        for (who, k), value in np.ndenumerate(values)
    ]
    (norm,), _ = build_norms(results, [SPEED])
    assert (norm.noise.between, norm.subjects) == ("visits", 600)
    assert np.log(norm.noise.mdc95_factor) == pytest.approx(1.96 * 2**0.5 * 0.15, rel=0.08)


def test_a_lab_builds_its_own_table_for_any_source(tmp_path):
    done = "0 to 20 s at 400 Hz; Butterworth low-pass of order 4 at 4 Hz"
    lines = [f"S{k},tandem,imu,{20 + k * 2},{k + 1},{done}" for k in range(42)]
    table, out = tmp_path / "table.csv", tmp_path / "ours.reference.json"
    table.write_text(
        "\n".join([f"subject,condition,source,age_years,{SPEED},preprocessing", *lines])
    )
    done = run("reference", "build", table, "--out", out, "--age-limit", 62, "--age-limit", 100)
    assert "ages 100 to 102: a norm needs 10 subjects, and there are 2" in done.stderr
    treated = {"end_s": 20, "rate_hz": 400, "lowpass_hz": 4}
    own = trials(6.0, condition="Tandem", source="imu", done=treated)
    found = standing(own, SPEED, [find_reference(out)])
    assert (found.band, found.percentile, found.norm.ages) == ((2, 11, 20), "25", (20, 61))
    assert "tandem     20 to 61  21" in run("reference", "show", out).stdout
    assert "exists" in run("reference", "build", table, "--out", out, status=1).stderr

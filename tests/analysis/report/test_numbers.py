"""A report's numbers are those of the other commands, and its methods those that were used."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from daq_service.analysis.report.trial import load_trial
from daq_service.analysis.report.trial_figures import stabilograms
from daq_service.analysis.report.wording import number
from daq_service.analysis.settings import Settings
from daq_service.storage.formats import ReadOptions
from daq_service.study.index import trial_at

ROWS = {
    "Path length": "path_length{}_mm",
    "Mean velocity": "mean_velocity{}_mm_s",
    "RMS distance": "rms_distance{}_mm",
    "95 % ellipse area": "ellipse_area{}_mm2",
    "Spectral mean frequency": "spectral_mean_frequency{}_hz",
}


def shows(cell, *values):
    """Whether the cell has these values, each rounded to its last digit."""
    texts = cell.replace("−", "-").split(" ± ")
    return all(
        abs(float(text) - value) <= 0.5001 * 10 ** -len(text.partition(".")[2])
        for text, value in zip(texts, values, strict=True)
    )


@given(st.floats(0.001, 1e7), st.sampled_from([1, -1]))
def test_a_number_keeps_three_digits(size, sign):
    assert float(number(sign * size).replace("−", "-")) == pytest.approx(sign * size, rel=0.0051)


@pytest.mark.parametrize("options", [(), ("--lowpass", 1, "--start", 2)])
def test_a_trial_shows_what_analyze_gives(daq, report, record, options):
    path = record()
    results, page = daq("analyze", path, *options, "--json").json, report(path, *options)
    for heading in ("Main metrics", "All metrics"):
        for label, name in ROWS.items():
            names = [name.format(axis) for axis in ("", "_ap", "_ml")]
            values = [result["metrics"].get(name) for result in results for name in names]
            for cell, value in zip(page.rows(heading)[label][1:], values, strict=True):
                assert cell == "" if value is None else shows(cell, value), (label, cell, value)
    lag = page.rows("Plate against IMU")["Lag of the IMU"]
    assert lag[0] == "ms"
    assert shows(lag[1], 1000 * results[1]["metrics"]["com_lag_s"])


def test_a_comparison_shows_what_compare_gives(daq, report, study):
    options = ("--correction", "fdr", "--source", "plate")
    found, page = daq("compare", study, *options, "--json").json, report(study, *options)
    for label, name in ROWS.items():
        groups, (quotient,), (pair,) = (
            [row for row in found[key] if row["metric"] == name.format("")]
            for key in ("groups", "romberg", "comparisons")
        )
        for cell, row in zip(page.rows("By condition: Plate CoP")[label][1:], groups, strict=True):
            assert shows(cell, row["mean"], row["sd"])
        assert shows(page.rows("Romberg quotients")[label][0], quotient["mean"], quotient["sd"])
        tests = [pair["tests"][test] for test in ("paired_t", "signed_rank")]
        values = [test[key] for test in tests for key in ("p", "p_adjusted", "effect")]
        cells = page.rows("Tests: Plate CoP")[label][1:]
        assert shows(cells.pop(2).replace(" to ", " ± "), *pair["ci95"])
        for cell, value in zip(cells, [3, pair["difference"], *values], strict=True):
            assert value < 0.001 if cell == "< 0.001" else shows(cell, value)
    significant = sum(row["tests"]["paired_t"]["p_adjusted"] < 0.05 for row in found["comparisons"])
    assert len(page.root.findall(".//td[@class='n strong']")) == significant > 0
    assert "Benjamini and Hochberg's method over 8 comparisons" in page.methods
    assert "6 trials of 12 s from 3 subjects" in page.methods


def test_a_public_trial_shows_its_published_values(report, shared_data):
    trials = json.loads((shared_data / "bds/expected.json").read_text())["trials"]
    published = trials["BDS00043"]["published"]
    page = report(shared_data / "bds/BDS00043.txt", "--preset", "bds")
    rows = page.rows("Main metrics and stabilogram")
    assert shows(rows["95 % ellipse area"][1], 100 * published["COParea"])
    assert shows(rows["Mean velocity"][1], 10 * published["COPvelo"])
    assert "The CoP was not filtered." in page.methods
    assert "simulated" not in page.text().lower()


def test_the_drawn_ellipse_holds_95_percent_of_a_slanted_cloud(tmp_path):
    cloud = np.random.default_rng(1).multivariate_normal([5, 9], [[30, 14], [14, 9]], 1400)
    np.savetxt(tmp_path / "c.csv", cloud, delimiter=",", header="ap_mm,ml_mm", comments="")
    trial = load_trial(
        trial_at(tmp_path / "c.csv"), Settings(lowpass_hz=0), ReadOptions(rate_hz=100)
    )
    stabilograms(figure := Figure(), [("", trial, "plate")], 2.0, 30.0)
    (axes,) = figure.axes
    points = axes.lines[0].get_xydata()
    assert points == pytest.approx((cloud - cloud.mean(axis=0))[:, ::-1])
    ellipse, hull = (p.get_patch_transform().transform_path(p.get_path()) for p in axes.patches)
    assert ellipse.contains_points(points).mean() == pytest.approx(0.95, abs=0.015)
    assert hull.contains_points(0.999 * points).all()


def test_the_methods_follow_the_recorded_settings(report, record):
    plate = {"rate_hz": 200, "a_mm": 120, "adc_bits": 14, "lowpass_hz": 9}
    methods = report(record(plate=plate, imu={"lowpass_hz": 3}, height_m=0.87)).methods
    for words in (
        "All data were simulated",
        "sampled at 200 Hz with 14 bits over 20 V (sensor offsets a = 120 mm",
        "The CoP was low-pass filtered at 9 Hz by a Butterworth filter of order 3",
        "The trunk tilt, accelerometer path and sensor displacement were low-pass filtered at 3 Hz",
        "taken as 0.87 m",
        "The whole of the trial was analysed",
    ):
        assert words in methods


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--lowpass", "off"), "The CoP was not filtered."),
        (("--lowpass", 7.5), "The CoP was low-pass filtered at 7.5 Hz"),
        (("--preset", "quijoux"), "resampled to 25 Hz and low-pass filtered at 10 Hz"),
        (("--preset", "al-jawad-fir", "--start", 2), "by an FIR filter of order 4"),
        (("--start", 2), "The last 10 s of the trial"),
        (("--start", 2, "--end", 9), "7 s were analysed, beginning at 2 s"),
        (("--metric", "sample_entropy"), "sample entropy, as defined by Richman and Moorman"),
    ],
)
def test_the_methods_follow_the_options(report, record, options, words):
    assert words in report(record(), *options).methods


def test_the_methods_give_the_cutoff_that_the_data_chose(daq, report, record):
    words = (record(), "--lowpass", "auto")
    chosen = daq("analyze", *words, "--json").json[0]["preprocessing"]["lowpass_hz"]
    assert f"from the data ({chosen:.3g} Hz) by a Butterworth filter of order 2" in (
        report(*words).methods
    )


def test_the_methods_say_where_trials_differ(report, record):
    record("a"), record("b", seed=1)
    methods = report(record("c", plate={"lowpass_hz": 5}).parent).methods
    assert "In 2 of 3 trials, the CoP was low-pass filtered at 14.3 Hz" in methods
    assert "In 1 of 3 trials, the CoP was low-pass filtered at 5 Hz" in methods


def test_uneven_times_and_the_choice_of_axes_are_stated(report, tmp_path):
    t_s = np.cumsum(np.random.default_rng(0).uniform(0.01, 0.03, 600))
    for name in "ab":
        table = np.column_stack([t_s, np.sin(t_s), np.cos(3 * t_s)])
        np.savetxt(tmp_path / f"{name}.txt", table, header="t[s] COPx[cm] COPy[cm]", comments="")
    page = report("a.txt", "b.txt")
    assert "interpolated linearly from uneven time stamps" in page.methods
    assert "AP (forward) is +COPy" in page.text()

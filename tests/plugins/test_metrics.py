"""A lab's metric reaches results, tables, comparisons and reports, and outlives its plugin."""

import csv
import json
import re

import numpy as np
import pytest
from click.testing import CliRunner

import daq_service as daq
from daq_service.analysis.usual.history import History
from daq_service.cli.main import daq as command
from daq_service.methods import metrics
from daq_service.methods.metrics.catalogue import metric_named
from daq_service.storage.result_file import write_result
from daq_service.study.index import index_of
from daq_service.study.results import is_stale
from tests.fakes.plugins import METRIC, install, install_example, visible

SECONDS = 6
UNRULY = """
    import sys
    import numpy as np

    def length(path_mm, rate_hz):
        print("a word from the plugin")
        return np.linalg.norm(np.diff(path_mm, axis=0), axis=1).sum()

    def scribbles(path_mm, rate_hz):
        path_mm[:] = 0

    def insists(path_mm, rate_hz):
        path_mm.flags.writeable = True
        path_mm[:] = 0
        return 1

    def exits(path_mm, rate_hz):
        sys.exit()

    def endless(path_mm, rate_hz):
        return np.inf

    def words(path_mm, rate_hz):
        return "1.5"
"""


def run(*args):
    done = CliRunner().invoke(command, list(map(str, args)))
    assert done.exit_code == 0, done.output
    return done


def seconds_outside(amplitude_mm):
    """Of a sine, over whole periods."""
    return SECONDS * (1 - 2 / np.pi * np.arcsin(10 / amplitude_mm))


def record(path, subject, condition, amplitude_mm):
    """A made-up trial whose CoP is a sine of 0.5 Hz along one axis, with a little on the other."""
    config, t_s = daq.Config(), np.arange(SECONDS * 1000) / 1000
    along = amplitude_mm * np.sin(np.pi * t_s)[:, None] / config.plate.a_mm * [1, -1, -1, 1]
    across = 0.01 * np.cos(np.pi * t_s)[:, None] / config.plate.b_mm * [1, 1, -1, -1]
    newtons = np.hstack([np.zeros((len(t_s), 4)), 175 * (1 + along + across)])
    volts = newtons * config.plate.sensitivity_mv_per_n / 1000
    config = config.with_device("imu", driver="off")
    daq.write_recording(path, config, volts, trial=daq.Trial(subject, condition))
    return path


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for k, subject in enumerate(["A", "B"]):
        record(folder / f"{subject}-open.mcap", subject, "open", 12 + k)
        record(folder / f"{subject}-closed.mcap", subject, "closed", 20 + 5 * k)
    return folder


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return install_example(tmp_path_factory.mktemp("site"))


@pytest.fixture(scope="module")
def table(study, site, tmp_path_factory):
    out = tmp_path_factory.mktemp("table") / "table.csv"
    with visible(site):
        run("analyze", study, "--out", out, "--jobs", 2)
    return out


def difference_in(found):
    (row,) = [row for row in found["comparisons"] if row["metric"] == METRIC]
    return abs(row["difference"])


DIFFERENCE_S = np.mean([seconds_outside(20 + 5 * k) - seconds_outside(12 + k) for k in range(2)])


def test_workers_put_it_in_the_table(table):
    with table.open(encoding="utf-8-sig") as file:
        (row,) = [row for row in csv.DictReader(file) if row["file"].endswith("A-closed.mcap")]
    assert float(row[METRIC]) == pytest.approx(seconds_outside(20), abs=0.02)
    assert row["lab_metrics"] == f"{METRIC}: lab-belt 1.0"


def test_it_is_in_the_catalogue_the_frame_and_the_terminal(study, site):
    with visible(site):
        entry = metrics.CATALOGUE[METRIC]
        frame = daq.open_study(study).table()
        page = run("analyze", study / "A-closed.mcap").stdout
    assert (entry.group, entry.unit, entry.source) == ("lab", "s", "lab-belt 1.0")
    assert entry.formula == "The time spent more than 10 mm from the mean position."
    assert METRIC not in metrics.CATALOGUE
    assert re.search(rf"{METRIC} +[34]\.", page)
    assert frame[METRIC].dtype == float
    assert difference_in(daq.compare(frame, METRIC)) == pytest.approx(DIFFERENCE_S, abs=0.02)


@pytest.mark.parametrize("name", [METRIC, "all"])
def test_a_table_is_compared_without_the_plugin(table, name):
    found = json.loads(run("compare", table, "--metric", name, "--json").stdout)
    assert difference_in(found) == pytest.approx(DIFFERENCE_S, abs=0.02)
    assert "Time outside 10mm (s)" in run("compare", table, "--metric", name, "--full").stdout


def test_trials_are_not_compared_by_a_metric_that_is_not_installed(study):
    done = CliRunner().invoke(command, ["compare", str(study), "--metric", METRIC])
    assert "install its plugin" in done.output + str(done.exception)


def test_a_comparison_tells_of_results_by_another_version_or_by_none(study, site, tmp_path):
    files = sorted(study.glob("*.mcap"))
    with visible(site):
        results = [*daq.trial_result(files[0])["results"], *daq.analyze_file(files[1])]
    with visible(install_example(tmp_path, "2.0")):
        results += daq.analyze_file(files[2])
    results += daq.analyze_file(files[3])
    said = " ".join(daq.compare(json.loads(json.dumps(results)), METRIC)["warnings"])
    assert "different plugins: lab-belt 1.0, lab-belt 2.0" in said
    assert "1 of 4 results were made without the plugin" in said


def test_the_report_has_its_row_and_its_methods(study, site):
    with visible(site):
        page = daq.render_report([study / "A-closed.mcap"])
    assert re.search(r"Time outside 10mm</t[dh]>\s*<td[^>]*>s</td>\s*<td[^>]*>(4\.0|3\.9)", page)
    assert (
        "“Time outside 10mm (s)” was computed by the plugin lab-belt 1.0, which defines it as "
        "“The time spent more than 10 mm from the mean position”."
    ) in page


def test_one_that_fails_costs_only_its_own_value(study, tmp_path):
    file = study / "A-open.mcap"
    (before,) = daq.analyze_file(file)
    failing = ("scribbles", "exits", "endless", "words", "absent")
    names = {name: f"unruly:{name}" for name in (*failing, "insists")}
    install(tmp_path, "lab-own", metrics=names | {"path_length_s": "unruly:length"}, unruly=UNRULY)
    with visible(tmp_path):
        done = run("analyze", file, "--json")
    assert '"absent" of lab-own 1.0 cannot be used' in done.stderr
    (after,) = json.loads(done.stdout)
    for name in failing:
        assert after["metrics"].pop(name) is None
        assert f'"{name}" of lab-own 1.0' in after["reasons"].pop(name)
    assert after["metrics"].pop("insists") == 1
    assert after["metrics"].pop("path_length_s") == pytest.approx(
        before["metrics"]["path_length_mm"]
    )
    del after["lab_metrics"]
    assert after == json.loads(json.dumps(before))


def test_a_stored_value_serves_only_while_its_package_is_the_same(site, tmp_path):
    (folder := tmp_path / "study").mkdir()
    file = record(folder / "a.mcap", "A", "open", 20)

    def in_the_course():
        (trial,) = index_of(folder).snapshot().trials(["bad"])
        assert not is_stale(trial)
        history = History("A", [], [trial], daq.Settings(), daq.ReadOptions(), ["bad"])
        (chosen,) = history.visits(history.names, ["open"]).values()
        return chosen.results[0].metrics.get(METRIC)

    write_result(file, daq.trial_result(file))
    assert in_the_course() is None
    with visible(site):
        assert in_the_course() == pytest.approx(seconds_outside(20), abs=0.02)
        stored = daq.trial_result(file)
        stored["results"][0]["metrics"][METRIC] = 99.0
        write_result(file, stored)
        assert in_the_course() == 99.0
    assert in_the_course() == 99.0
    with visible(install_example(tmp_path / "site", "2.0", [("> 10", "> 1000")])):
        assert in_the_course() == 0.0


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("drift_mm_s", "Drift (mm/s)"),
        ("bends_per_mm", "Bends (1/mm)"),
        ("centre_mm", "Centre (mm)"),
        ("turns_per_s", "Turns per s"),
        ("spin_rad_s", "Spin rad s"),
        ("speed_um_s", "Speed um s"),
        ("time_outside_s", "Time outside (s)"),
        ("roughness", "Roughness"),
    ],
)
def test_the_name_gives_the_unit(name, label):
    assert metric_named(name).label_with_unit == label

import csv
import io
import json
import os
import shutil
import subprocess
import sys
import sysconfig

import ezc3d
import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from daq_service.analysis.results import analyze_file
from daq_service.analysis.sources import SOURCES
from daq_service.cli.main import daq
from daq_service.storage.exports import export_bids, export_c3d, export_csv
from daq_service.storage.formats import read_measurement
from daq_service.storage.spreadsheet import SpreadsheetWriter, from_text

AWKWARD = ["../x", "CON", "Müller 01", "=1+1", "11", "S-1", "s1", "边", 'a,"b";=2']
CORRECTION = [1e-15, 1e-11, -2e-7, 1e-11, 1e-7, 0.01, 2e-15, 0, 3e-7, 0, -1e-7, -0.02]


def export(*arguments):
    return CliRunner().invoke(daq, ["export", *map(str, arguments)], catch_exceptions=False)


def ezc3d_cop_mm(path):
    platform = ezc3d.c3d(str(path), extract_forceplat_data=True)["data"]["platform"][0]
    assert np.nanmean(platform["force"][2]) > 0
    return platform["center_of_pressure"][[1, 0]].T


@given(st.text("=+-@'\t\r\n ;,\"a1", max_size=6))
def test_text_stays_text_in_a_spreadsheet(text):
    file = io.StringIO(newline="")
    SpreadsheetWriter(file).write_row([text, -1.5, float("nan"), None, np.int64(-2)])
    ((cell, *numbers),) = csv.reader(io.StringIO(file.getvalue(), newline=""))
    assert not cell.lstrip().startswith(("=", "+", "-", "@"))
    assert (from_text(cell), numbers) == (text, ["-1.5", "", "", "-2"])


def test_csv_gives_the_metrics_of_the_recording(record, tmp_path):
    path = record(facing_deg=30, lowpass_hz=7)
    files = export_csv(read_measurement(path), tmp_path / "out.csv")
    assert [file.name for file in files] == ["out.csv", "out_imu.csv"]
    results = [result for file in files for result in analyze_file(file)]
    assert [result["source"] for result in results] == list(SOURCES)
    for result, original in zip(results, analyze_file(path), strict=True):
        metrics = {name: value for name, value in result["metrics"].items() if value is not None}
        assert len(metrics) > 10
        expected = {name: original["metrics"][name] for name in metrics}
        assert metrics == pytest.approx(expected, rel=1e-4, nan_ok=True)


@pytest.mark.parametrize("subject", ["Müller 边", "=1+1", "011", 'a,"b";=2'])
def test_subject_codes_come_back_as_they_were(record, tmp_path, subject):
    measurement = read_measurement(record(subject=subject, rows=50))
    for write, name in ((export_csv, "a.csv"), (export_c3d, "a.c3d")):
        back = read_measurement(write(measurement, tmp_path / name)[0])
        assert (back.subject, back.condition) == (subject, "eyes open")
        np.testing.assert_allclose(back.plate.cop_mm, measurement.plate.cop_mm, atol=1e-4)


@pytest.mark.parametrize(
    ("rows", "plate"),
    [
        (500, {"facing_deg": 90}),
        (500, {"facing_deg": 33, "cop_correction": CORRECTION}),
        (70001, {"rate_hz": 999.987}),
        (72000, {"rate_hz": 1200}),
    ],
)
def test_ezc3d_computes_our_cop(record, tmp_path, rows, plate):
    measurement = read_measurement(record(rows=rows, **plate))
    (path,) = export_c3d(measurement, tmp_path / "Out.C3D")
    np.testing.assert_allclose(ezc3d_cop_mm(path)[:rows], measurement.plate.cop_mm, atol=1e-3)
    back = read_measurement(path).plate
    assert back.rate_hz == measurement.plate.rate_hz
    np.testing.assert_allclose(back.cop_mm, measurement.plate.cop_mm, atol=1e-3)


def test_forces_and_cop_become_equivalent_channels(shared_data, tmp_path):
    measurement = read_measurement(shared_data / "bds" / "BDS00001.txt")
    (path,) = export_c3d(measurement, tmp_path / "a.c3d")
    np.testing.assert_allclose(ezc3d_cop_mm(path), measurement.plate.cop_mm, atol=1e-3)
    moment_n_m = read_measurement(path).plate.moment_n_m
    np.testing.assert_allclose(moment_n_m, measurement.plate.moment_n_m, atol=1e-4)


@pytest.mark.skipif(sys.platform == "win32", reason="the validator needs Deno, not installed there")
def test_the_bids_validator_accepts_awkward_codes_and_repeats(record, tmp_path):
    root = tmp_path / "study"
    trials = [(code, "eyes open") for code in AWKWARD] + [
        ("CON", "eyes open"),
        ("CON", "eyes-open"),
    ]
    for seed, (subject, condition) in enumerate(trials):
        path = record(f"{seed}.mcap", subject, condition, rows=50, seed=seed)
        measurement = read_measurement(path)
        plate_file, _ = export_bids(measurement, root)
        np.testing.assert_allclose(np.loadtxt(plate_file)[:, :2], measurement.plate.cop_mm, 1e-9)
    assert len({folder.name.lower() for folder in root.glob("sub-*")}) == len(AWKWARD)
    files = root.glob("sub-CON/ses-*/motion/*plate*motion.tsv")
    assert sorted(file.name.partition("_task-")[2] for file in files) == [
        "eyesopen_tracksys-plate_run-1_motion.tsv",
        "eyesopen_tracksys-plate_run-2_motion.tsv",
        "eyesopenx2_tracksys-plate_run-1_motion.tsv",
    ]
    with (root / "participants.tsv").open(encoding="utf-8", newline="") as file:
        codes = [row["subject_code"] for row in csv.DictReader(file, delimiter="\t")]
    assert list(map(from_text, codes)) == AWKWARD
    assert "'=1+1" in codes

    validator = shutil.which("bids-validator-deno", path=sysconfig.get_path("scripts"))
    environment = {**os.environ, "DENO_NO_UPDATE_CHECK": "1", "DENO_DIR": str(tmp_path / "deno")}
    done = subprocess.run([validator, "--json", root], capture_output=True, env=environment)
    report = json.loads(done.stdout)
    assert [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"] == []
    assert (done.returncode, len(report["summary"]["subjects"])) == (0, len(AWKWARD))


@pytest.mark.parametrize(("kind", "name"), [("csv", "a.csv"), ("c3d", "a.c3d"), ("bids", "a")])
def test_nothing_is_overwritten(record, tmp_path, kind, name):
    arguments = (record(), "--to", kind, "--out", tmp_path / name)
    assert export(*arguments).exit_code == 0
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    again = export(*arguments)
    assert again.exit_code == 1
    assert "already" in again.stderr
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}


def test_a_batch_goes_on_past_a_bad_file(record, tmp_path):
    (tmp_path / "bad.txt").write_text("nothing")
    files = [record("a.mcap", "=1+1", rows=20), tmp_path / "bad.txt", record("b.mcap", rows=30)]
    result = export(*files, "--to", "csv", "--out", tmp_path / "all.csv", "--json")
    assert result.exit_code == 1
    assert [bool(entry["error"]) for entry in json.loads(result.stdout)] == [False, True, False]
    with (tmp_path / "all.csv").open(encoding="utf-8-sig", newline="") as file:
        assert [row["subject"] for row in csv.DictReader(file)] == ["'=1+1"] * 20 + ["S01"] * 30


def test_trials_of_one_name_both_reach_the_folder(record, tmp_path):
    (tmp_path / "other").mkdir()
    files = record("a.mcap", rows=20), record("other/a.mcap", rows=20)
    assert export(*files, "--to", "c3d", "--out", tmp_path / "out").exit_code == 0
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["a.c3d", "a_2.c3d"]


def test_a_cop_alone_is_no_c3d_plate(tmp_path):
    (tmp_path / "a.csv").write_text("1,2\n2,3\n")
    options = ("--columns", "ap,ml", "--unit", "mm", "--rate", 50)
    result = export(tmp_path / "a.csv", *options, "--to", "c3d", "--out", tmp_path / "a.c3d")
    assert (result.exit_code, (tmp_path / "a.c3d").exists()) == (1, False)
    assert "has no forces" in result.stderr

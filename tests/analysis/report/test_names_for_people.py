"""Sentences call a metric, a source or a correction by its label, and never by its key."""

import re

from daq_service.methods.metrics import CATALOGUE
from tests.storage.made_recordings import RIG, make
from tests.study.made_study import MARCH, run

METRIC_KEY = re.compile("|".join(rf"\b{name}\b" for name in CATALOGUE if "_" in name))


def test_every_metric_has_a_label_of_its_own():
    labels = [metric.label for metric in CATALOGUE.values()]
    assert len(set(labels)) == len(labels)
    assert not [label for label in labels if "_" in label or label.startswith("Com ")]


def test_a_missing_metric_is_named_by_its_label(lab, report):
    for condition in ("eyes open", "eyes closed"):
        lab.trial(condition=condition, planned_s=4)
    sentence = "2 results lack “Spectral mean frequency”."
    page = report(lab.folder)
    assert sentence in page.first
    assert not METRIC_KEY.search(page.text())
    assert sentence in run("compare", lab.folder, "--json").json["warnings"]
    assert not METRIC_KEY.search(run("compare", lab.folder).stderr)


def test_the_terminal_names_corrections_and_sources(lab, record):
    for k in range(6):
        lab.trial(f"S{k // 2}", ("eyes open", "eyes closed")[k % 2], speed=10 + k * k)
    lab.trial("S0", stopped_s=3)
    brief = " ".join(run("compare", lab.folder, "--correction", "fdr").stdout.split())
    assert "adjusted by Benjamini and Hochberg's method over all" in brief
    full = run("compare", lab.folder, record(), "--correction", "none", "--full").stdout
    assert "Mean velocity (mm/s) of the centre of pressure" in full
    assert "p is not adjusted" in full
    assert ".mcap (centre of pressure). It was stopped" in full
    shown = run("reference", "show").stdout
    assert "95 % ellipse area (mm²) of the centre of pressure" in shown


def test_warnings_name_a_source_by_its_label(tmp_path, report, record, daq):
    record("a"), record("b", imu={"lowpass_hz": 2})
    assert "The results of the trunk tilt were filtered differently." in report("trials").text()
    assert (
        "no metrics of the trunk tilt." in daq("analyze", "trials/a.mcap", "--start", 11.9).stderr
    )
    make(tmp_path / "feet.mcap", RIG, started=f"{MARCH}T10:00:00.000")
    warned = daq("analyze", "feet.mcap").stderr
    assert "The centre of pressure (right) is under one foot" in warned
    assert "The body's is the net centre of pressure." in warned

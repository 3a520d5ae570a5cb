"""The bridge against the real liblsl, in a network namespace with nothing but loopback."""

import importlib.util
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import pyxdf

from daq_service.config import Config, config_from_dict
from daq_service.errors import ConfigError
from daq_service.lsl import launcher
from daq_service.storage.recording import open_recording
from tests.loopback_only import loopback_only, unavailable
from tests.lsl.lab import NOTES, SUBJECT, TOPICS
from tests.lsl.xdf import write_xdf

needs_namespaces = pytest.mark.skipif(
    sys.platform == "win32", reason="Windows has no network namespaces"
)


def seen_by(module, folder):
    if reason := unavailable():
        pytest.skip(reason)
    command = loopback_only(sys.executable, "-m", module, folder)
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return pickle.loads((folder / "seen.pickle").read_bytes())


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    return seen_by("tests.lsl.lab", tmp_path_factory.mktemp("lab"))


@needs_namespaces
def test_a_stock_lsl_lab_gets_every_sample_and_its_markers_are_recorded(seen):
    streams, ahead_s = seen["streams"], seen["ahead_s"]
    assert seen["exit"] == 0

    for topic in TOPICS:
        published = np.concatenate(seen["published"][topic])
        rows, stamps = np.array(streams[topic]["rows"]), np.array(streams[topic]["t"])
        np.testing.assert_array_equal(rows[-len(published) :], published[:, 1:])
        assert stamps[-len(published) :] - ahead_s == pytest.approx(published[:, 0], abs=1e-4)
        assert streams[topic]["rate_hz"] == (100 if topic.startswith("imu") else 200)
    assert streams["right.raw"]["labels"] == ["fx_v", "fy_v", "fz_v", "mx_v", "my_v", "mz_v"]
    units = dict(zip(streams["plate.cop"]["labels"], streams["plate.cop"]["units"], strict=True))
    assert [units[name] for name in ("fz_n", "mx_n_m", "ap_mm", "ap_velocity_mm_s")] == [
        "newtons",
        "newton*meters",
        "millimeters",
        "millimeters/second",
    ]

    marks = [event for event in open_recording(seen["file"]).events if event["kind"] == "mark"]
    assert [mark["text"] for mark in marks] == ["tone ä", "42", "two lines"]
    assert [mark["t_s"] + ahead_s for mark in marks] == pytest.approx(seen["sent"], abs=1e-3)
    assert 'stream "cues" is not there' in seen["notices"][0]

    kinds = [json.loads(text)["kind"] for (text,) in streams["event"]["rows"]]
    assert {"trial_started", "mark", "trial_ended", "stopped"} <= set(kinds)
    sent = repr([streams["event"]["rows"], [stream["xml"] for stream in streams.values()]])
    assert SUBJECT not in sent
    assert NOTES not in sent


@needs_namespaces
def test_pyxdf_with_its_defaults_gives_each_sample_its_time_across_a_gap(seen, tmp_path):
    write_xdf(tmp_path / "lab.xdf", seen["streams"].values())
    streams, _ = pyxdf.load_xdf(tmp_path / "lab.xdf")
    read = {stream["info"]["name"][0]: stream for stream in streams}
    for topic in TOPICS:
        published = np.concatenate(seen["published"][topic])
        stamps, rows = (
            read[topic][key][-len(published) :] for key in ("time_stamps", "time_series")
        )
        np.testing.assert_array_equal(rows, published[:, 1:])
        np.testing.assert_allclose(stamps - seen["ahead_s"], published[:, 0], rtol=0, atol=1e-3)
        if topic.startswith(("plate", "imu")):
            assert np.diff(stamps).max() == pytest.approx(0.4, abs=0.05)


@needs_namespaces
def test_each_outage_gives_its_notice_and_a_sudden_end_loses_no_marker_silently(tmp_path):
    seen = seen_by("tests.lsl.mishaps", tmp_path)
    assert seen["with an id"] == (["1", "2", "3", "4", "5"], 0, True)
    assert seen["without"] == (["1"], 4, True)
    assert seen["marks"] == ["first", "after udp", "after tcp", "after cut", "after frozen"]


def test_it_is_off_by_default(monkeypatch):
    monkeypatch.setattr(launcher, "Companion", None)
    with launcher.bridged(Config()) as notices:
        assert notices() == []


def test_without_pylsl_the_start_fails_with_the_remedy(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    config = config_from_dict({"lsl": {"outlet": True}})
    with pytest.raises(ConfigError, match=r"pip install .*\[lsl\]"), launcher.bridged(config):
        pass

"""A recording with a lab's device, on a PC that lacks its plugin or has another version of it."""

import contextlib
import shutil
import warnings

import numpy as np
import pytest

import daq_service as daq
from daq_service.config import config_from_dict
from daq_service.errors import ConfigError
from daq_service.storage.playback.player import Player
from daq_service.storage.recording import read_ending
from daq_service.storage.recording.inspection import Integrity, inspect_recording
from daq_service.storage.recording.layout import State
from daq_service.storage.recording.reader import RecordingReader
from daq_service.storage.recording.writer import RecordingWriter
from daq_service.wire.collector import Collector
from tests.fakes.plugins import METRIC, install_example, visible
from tests.subscriber import Received

STRETCH_V = np.sin(np.arange(300) / 100)[:, None]
OTHER_VERSIONS = {
    "broken": [("import time", "import time, no_such_module")],
    "other settings": [("mm_per_v", "gain")],
    "other columns": [('"stretch_v"', '"chest_v", "belly_v"')],
}


def record(path, belt=STRETCH_V):
    config = config_from_dict({"belts": {"waist": {"mm_per_v": 3}}})
    rng = np.random.default_rng(0)
    volts = rng.normal(0, 1e-4, (3000, 8)) + np.repeat([0, 0.7], 4)
    volts[:, 4] += 0.02 * np.sin(np.arange(3000) / 300)
    imu = rng.normal(0, 1e-2, (1200, 6)) + np.array([0, 0, 9.81, 0, 0, 0])
    daq.write_recording(path, config, volts, imu, daq.Trial("S1", "open"), devices={"waist": belt})
    return path


def without_the_labs_metric(results):
    for result in results:
        result.pop("lab_metrics", None)
        result["metrics"].pop(METRIC, None)
        result["reasons"].pop(METRIC, None)
    return results


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """The file, and what the PC that recorded it makes of it."""
    folder = tmp_path_factory.mktemp("belt")
    with visible(install_example(tmp_path_factory.mktemp("site"))):
        file = record(folder / "a.mcap")
        results = without_the_labs_metric(daq.analyze_file(file))
        return file, results, Received(daq.read_messages(file))


@pytest.fixture(params=["missing", *OTHER_VERSIONS])
def elsewhere(request, made, tmp_path):
    with contextlib.ExitStack() as stack:
        if request.param != "missing":
            site = install_example(tmp_path / "site", "2.0", OTHER_VERSIONS[request.param])
            stack.enter_context(visible(site))
        yield request.param


def test_it_opens_and_is_analysed_as_with_the_plugin(made, elsewhere):
    file, results, _ = made
    recording = daq.open_recording(file)
    waist = recording.devices["waist"]
    assert (waist.columns, recording.warnings) == (("stretch_v",), [])
    assert np.array_equal(waist.values, STRETCH_V)
    assert daq.read_summary(file).config.others["waist"].mm_per_v == 3
    assert read_ending(file).duration_s == pytest.approx(3)
    assert inspect_recording(file).integrity is Integrity.INTACT
    assert without_the_labs_metric(daq.analyze_file(file)) == results


def test_it_replays_without_the_derived_topic(made, elsewhere):
    file, _, with_plugin = made
    with pytest.warns(UserWarning, match='waist.raw alone.* "belt"') as caught:
        replayed = Received(daq.read_messages(file))
    assert ("lab-belt 2.0" in str(caught[0].message)) == (elsewhere != "missing")
    assert np.array_equal(replayed.columns("waist.raw", "stretch_v"), STRETCH_V)
    expected = {key: row for key, row in with_plugin.derived().items() if key[0] != "waist.breath"}
    assert len(expected) < len(with_plugin.derived())
    assert replayed.derived() == expected


def test_a_replay_is_moved_without_the_plugin(made, monkeypatch):
    monkeypatch.setattr("daq_service.storage.recording.reader._BATCH_BYTES", 1)
    monkeypatch.setattr("daq_service.storage.playback.player._KEPT_BEFORE_A_SEEK_S", 0.0)
    monkeypatch.setattr("daq_service.storage.playback.survey._FIRST_SPACING_S", 0.5)
    player, collector = Player(made[0], daq.ReadOptions()), Collector(["waist.raw"])
    playing = player.new_pass(collector, from_s=2.5)
    assert playing.began_at_checkpoint
    list(playing.steps())
    replayed = Received(collector.ready)
    assert np.array_equal(replayed.columns("waist.raw", "stretch_v"), STRETCH_V[250:])


def test_recovery_keeps_its_samples_and_settings(made, elsewhere, tmp_path):
    file = made[0]
    cut = tmp_path / "cut.mcap"
    cut.write_bytes(file.read_bytes()[: file.stat().st_size * 3 // 4])
    recovery = daq.recover(cut)
    count = recovery.samples["waist"]
    assert count >= 100
    waist = daq.open_recording(recovery.path).devices["waist"]
    assert np.array_equal(waist.values, STRETCH_V[:count])
    assert RecordingReader(recovery.path).header.config == RecordingReader(file).header.config


def test_a_study_lists_it_and_it_is_exported(made, tmp_path):
    file = shutil.copy(made[0], tmp_path)
    (trial,) = daq.open_study(tmp_path).trials()
    assert (trial["subject"], trial["verdict"]) == ("S1", made[1][0]["verdict"])
    daq.export_csv(daq.read_measurement(file), tmp_path / "out.csv")
    assert "fz_n" in (tmp_path / "out.csv").read_text("utf-8")


def test_corrections_may_come_from_the_rigs_file_but_a_slip_in_them_is_refused(made, tmp_path):
    file, config = made[0], tmp_path / "rig.toml"
    config.write_text("[belts.waist]\nmm_per_v = 5\n[emgs.calf]\ngain = 2\n[imu]\nheight_m = 1.5")
    options = daq.ReadOptions(config_path=config)
    assert daq.read_measurement(file, options).height_m == 1.5
    with visible(install_example(tmp_path / "site")):
        replayed = Received(daq.read_messages(file, config=config))
        np.testing.assert_allclose(replayed.columns("waist.breath", "stretch_mm"), 5 * STRETCH_V)
        config.write_text("[belts.waist]\nmm_per_volt = 5")
        with pytest.raises(ConfigError, match=r"Did you mean belts\.waist\.mm_per_v"):
            next(daq.read_messages(file, config=config))
    config.write_text("[imuss.chest]\nheight_m = 1.5")
    with pytest.raises(ConfigError, match="Did you mean imus"):
        daq.read_measurement(file, options)


def test_a_new_setting_with_a_default_costs_an_old_recording_nothing(made, tmp_path):
    site = install_example(
        tmp_path, "2.0", [('kind = "belt"', 'side: str = ""\n    kind = "belt"')]
    )
    with visible(site), warnings.catch_warnings(action="error"):
        assert Received(daq.read_messages(made[0])).derived() == made[2].derived()


def test_a_stage_that_fails_in_a_replay_is_told_of(made, tmp_path):
    site = install_example(tmp_path, "2.0", [("* self._mm_per_v", "* self._no_such")])
    with visible(site), pytest.warns(UserWarning, match=r"stage of the plugin lab-belt 2\.0"):
        replayed = Received(daq.read_messages(made[0], end_s=0.2))
    assert np.isnan(replayed.columns("waist.breath", "stretch_mm")).all()
    assert np.isfinite(replayed.columns("plate.cop", "fz_n")).all()


def rewritten(file, path, first):
    """A copy that has one more entry before its samples."""
    reader = RecordingReader(file)
    writer = RecordingWriter(path, reader.header, sync=False)
    writer.write([first, *reader])
    writer.finish(reader.end)
    return path


@pytest.mark.parametrize(
    ("saved", "first_mm"),
    [({}, -3.0), ({"windows": [b""]}, 0.0), ({"fault": "It has failed."}, 0.0)],
)
def test_a_stage_starts_afresh_from_a_state_that_does_not_fit(made, tmp_path, saved, first_mm):
    waist = {"rate_hz": 100.0, "next": 0, "stage": [1.0], "windows": []} | saved
    state = State({"height_m": 1.0, "forward": None, "devices": {"waist": waist}})
    file = rewritten(made[0], tmp_path / "a.mcap", state)
    with visible(install_example(tmp_path)), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        replayed = Received(daq.read_messages(file, end_s=0.1))
    assert replayed.columns("waist.breath", "stretch_mm")[0] == first_mm
    assert any('"waist" starts afresh' in str(one.message) for one in caught) == bool(saved)
    with pytest.warns(UserWarning) as caught:
        replayed = Received(daq.read_messages(file, end_s=0.1))
    assert np.array_equal(replayed.columns("waist.raw", "stretch_v"), STRETCH_V[:10])
    assert "starts afresh" not in str(caught[0].message)


def test_a_plugins_fault_during_the_trial_is_a_finding(made, tmp_path):
    event = {"kind": "warning", "t_s": 1.0, "message": "waist: It has failed."}
    file = rewritten(made[0], tmp_path / "a.mcap", event | {"device": "waist", "cause": "plugin"})
    (finding,) = [one for one in daq.analyze_file(file)[0]["findings"] if one["device"] == "waist"]
    assert (finding["code"], finding["level"]) == ("device_fault", "check")
    assert "It has failed. This began 1.0 s after the start." in finding["text"]


def test_a_silent_device_of_a_lab_does_not_make_the_sway_bad(tmp_path):
    with visible(install_example(tmp_path / "site")):
        file = record(tmp_path / "a.mcap", belt=[])
    (finding,) = [one for one in daq.analyze_file(file)[0]["findings"] if one["device"] == "waist"]
    assert (finding["code"], finding["level"]) == ("device_silent", "check")


def test_a_lab_devices_wrong_times_do_not_cut_the_plates_replay_short(made, tmp_path):
    reader = RecordingReader(made[0])
    entries = list(reader)
    for block in entries:
        if block.device == "waist":
            block.rows[:, 0] += 5000
    writer = RecordingWriter(path := tmp_path / "ahead.mcap", reader.header, sync=False)
    writer.write(entries)
    writer.finish(reader.end)
    with pytest.warns(UserWarning, match="plugin"):
        played = Received(daq.read_messages(path, ["plate.raw"], start_s=0.5, end_s=2.5))
    assert len(played.columns("plate.raw", "t_s")) == 2000
    assert Player(path, daq.ReadOptions()).span_s == pytest.approx((0, 3), abs=0.01)

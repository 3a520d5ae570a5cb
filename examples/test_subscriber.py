"""Tests a subscriber with the fixtures that come with daq-service: pytest test_subscriber.py"""

import numpy as np
import pytest

import daq_service as daq


def ap_range_mm(client, seconds):
    """The code under test. It gives no number for a stretch that has a gap."""
    window = client.window("plate.cop", seconds)
    return None if window.missed_samples else np.ptp(window["ap_mm"])


@pytest.fixture
def recording(tmp_path):
    """Ten simulated seconds. Use one of your own trials instead."""
    config = daq.Config()
    rig = daq.simulated_rig(config)
    rig.record(5)  # The simulated person steps on.
    record = rig.record(10)
    path = tmp_path / "trial.mcap"
    daq.write_recording(path, config, record.plate, record.imu, zero_v=record.zero_v[0])
    return path


def test_a_recorded_stretch_has_its_range(daq_replay, recording):
    replay = daq_replay(recording, paused=True)
    replay.seek(8)
    messages = daq.read_messages(recording, ["plate.cop"], start_s=5, end_s=8)
    ap_mm = np.concatenate([message["ap_mm"] for message in messages])
    assert ap_range_mm(replay, 3) == np.ptp(ap_mm)


def test_a_gap_gives_no_number_until_the_daemon_restarts(daq_rig):
    assert 0 < ap_range_mm(daq_rig, 0.5) < 50
    daq_rig.gap(0.1)
    assert ap_range_mm(daq_rig, 3) is None
    daq_rig.restart()
    assert 0 < ap_range_mm(daq_rig, 0.2) < 50

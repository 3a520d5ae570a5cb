"""A replay against what a subscriber got from the live run."""

from collections import deque

import numpy as np
import pytest

from daq_service.config import SIMULATED_SENSITIVITY_MV_PER_N
from daq_service.errors import InputError, RefusedError
from daq_service.storage.playback import read_messages
from daq_service.storage.recording import open_recording
from daq_service.storage.recording.reader import RecordingReader
from daq_service.storage.recording.writer import RecordingWriter
from daq_service.wire.format import TOPICS
from tests.daemon_process import DaemonProcess, write_config
from tests.subscriber import Received


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """A trial that begins in mid-run, with gaps, a NaN, a step off the plate and a tare in it."""
    faults = [
        {"device": "plate", "kind": "drop", "at_s": 1.7, "duration_s": 0.03, "every_s": 2},
        {"device": "imu", "kind": "unplug", "at_s": 2, "duration_s": 0.2, "every_s": 2.5},
        {"device": "imu", "kind": "nan", "at_s": 1, "every_s": 2.5},
    ]
    config = write_config(
        tmp_path_factory.mktemp("live"),
        plate={"tare_s": 0.2},
        recording={"pre_trial_s": 0.5},
        simulation={"faults": faults},
    )
    received = Received()

    with DaemonProcess(config) as daemon, daemon.client(TOPICS) as client:
        daemon.wait_for_status(lambda status: status["devices"]["plate"]["samples"] > 5000)
        file = client.start_trial("S01", "busy", height_m=0.93, force=True)["file"]
        received.for_seconds(client, 1.5)
        client.command("simulate", stance="off")
        received.for_seconds(client, 1)
        client.tare()
        client.command("simulate", stance="on")
        received.for_seconds(client, 2)
        client.stop_trial()
        received.until_event(client, "trial_ended")
    recording = open_recording(file)
    assert recording.plate.index[0] > 3000
    assert min(recording.plate.lost, recording.imu.lost) > 0
    assert "tare" in [event["kind"] for event in recording.events]
    return recording, received.derived()


def assert_as_live(replayed, live, whole=True):
    recording, expected = live
    found = replayed.derived()
    assert found == {key: expected[key] for key in found}
    assert {key[0] for key in found} == {"plate.cop", "imu.sway", "plate", "imu", "accelerometer"}
    if whole:
        for topic, stream in (("plate.cop", recording.plate), ("imu.sway", recording.imu)):
            assert [index for name, index in found if name == topic] == stream.index.tolist()
        t_s = recording.plate.t_s
        due = [key for key in expected if key[0] == "plate" and t_s[0] <= key[1] <= t_s[-1]]
        assert [key for key in found if key[0] == "plate"] == due


def test_replay_gives_the_live_values_bit_for_bit(live, tmp_path):
    for speed in ("1", "7.5", "max"):
        args = ("replay", live[0].path, "--wait", "--speed", speed)
        with (
            DaemonProcess(write_config(tmp_path), *args) as replay,
            replay.client(TOPICS) as client,
        ):
            assert_as_live(Received(client), live)
            assert replay.process.wait(60) == 0
    for as_read in (True, False):
        assert_as_live(Received(read_messages(live[0].path, as_read=as_read)), live)


def test_a_part_is_the_same_as_in_the_whole(live):
    part = Received(read_messages(live[0].path, start_s=0.5, end_s=1.25))
    assert_as_live(part, live, whole=False)
    t_s = part.columns("plate.cop", "t_s")[:, 0] - live[0].started_t_s
    assert 0.5 <= t_s[0] < 0.54
    assert 1.21 < t_s[-1] < 1.25
    with pytest.raises(InputError, match="no samples"):
        list(read_messages(live[0].path, start_s=1000))


def test_a_corrected_calibration_changes_the_plate_alone(live, tmp_path):
    doubled = [2 * value for value in SIMULATED_SENSITIVITY_MV_PER_N]
    (fix := tmp_path / "fix.toml").write_text(f"[plate]\nsensitivity_mv_per_n = {doubled}")
    was, now = (Received(read_messages(live[0].path, config=config)) for config in (None, fix))
    fz_n = [one.columns("plate.cop", "fz_n")[500:] for one in (was, now)]
    np.testing.assert_allclose(fz_n[1], fz_n[0] / 2, atol=1e-6)
    assert np.array_equal(*(one.columns("imu.sway", "ap_mm") for one in (was, now)))


def test_other_channels_cannot_be_applied_afterwards_and_it_says_so(live, tmp_path):
    (fix := tmp_path / "fix.toml").write_text("[plate]\nchannels = [1, 0, 2, 3, 4, 5, 6, 7]")
    with pytest.warns(UserWarning, match="channels was not applied"):
        list(read_messages(live[0].path, config=fix, as_read=False))


def test_full_speed_waits_for_a_subscriber_that_stops_reading_and_a_loop_is_a_new_run(
    live, tmp_path
):
    args = ("replay", live[0].path, "--wait", "--speed", "max", "--loop")
    with DaemonProcess(write_config(tmp_path), *args) as replay, replay.client(TOPICS) as client:
        received, positions = Received([client.receive()]), []

        def held_up(status):
            positions.append(status["devices"]["plate"]["samples"])
            return len(positions) > 10 and len(set(positions[-10:])) == 1

        replay.wait_for_status(held_up)
        with pytest.raises(RefusedError, match="replay"):
            client.tare()
        for _ in range(40):
            received.until(client, lambda message: message.restarted and message.topic == "event")
    assert not any(m.missed_messages for topic in TOPICS for m in received.messages[topic])
    assert len(received.columns("plate.cop", "t_s")) == 40 * len(live[0].plate.index)


def test_a_cut_off_recording_plays_with_a_warning(live, tmp_path):
    data = live[0].path.read_bytes()
    (cut := tmp_path / "cut.mcap").write_bytes(data[: len(data) // 2])
    with pytest.warns(UserWarning, match="cut off"):
        assert_as_live(Received(read_messages(cut)), live, whole=False)


def test_what_precedes_a_broken_event_is_delivered_whole_in_long_blocks_too(live, tmp_path):
    reader = RecordingReader(live[0].path)
    writer = RecordingWriter(path := tmp_path / "broken.mcap", reader.header, sync=False)
    writer.write([*reader, {"kind": "align", "t_s": 1.0, "height_m": "tall"}])
    writer.finish(reader.end)
    received = Received()
    with pytest.raises(InputError, match="breaks the format"):
        deque(map(received.add, read_messages(path, as_read=False)))
    assert_as_live(received, live)


def test_after_a_seek_the_values_are_still_the_live_ones(live, daq_replay):
    replay = daq_replay(live[0].path, paused=True)
    for t_s in (2.1, -0.3, 0.6):
        run = replay.seek(t_s)["run"]
        replay.play()
        received = Received(message for message in replay if message["run"] == run)
        assert_as_live(received, live, whole=False)
        recorded_s = live[0].plate.t_s
        expected = recorded_s[recorded_s >= live[0].started_t_s + t_s]
        assert np.array_equal(received.columns("plate.cop", "t_s")[:, 0], expected)
        assert all(messages[0].restarted for messages in received.messages.values())
        replay.pause()

"""A pass from any moment, against one pass through the whole file."""

import math

import numpy as np
import pytest

from daq_service.config import Config, ImuConfig, PlateConfig
from daq_service.storage.formats import ReadOptions
from daq_service.storage.playback import read_messages, survey
from daq_service.storage.playback.player import Player
from daq_service.wire.message import Decoder, rows_of
from daq_service.wire.publisher import Publisher
from daq_service.wire.recent import KEPT_S, Recent
from tests.storage.playback.made import MARKS_S, ORIGIN_S, made_recording
from tests.subscriber import Received

SECONDS = 100
TWO_PLATES = Config(
    plate=PlateConfig(position_mm=(0.0, -260.0)),
    plates={"right": PlateConfig(position_mm=(0.0, 260.0), rate_hz=500)},
    imu=ImuConfig(rate_hz=100, lowpass_type="fir"),
)


def text_file(path):
    t_s = np.arange(SECONDS * 100) / 100
    cop_mm = np.random.default_rng(0).normal(size=(len(t_s), 2)).cumsum(axis=0) / 10
    kept = (t_s < 20) | ((t_s > 20.5) & (t_s < 58)) | (t_s > 59)
    table = np.column_stack([t_s, cop_mm])[kept]
    np.savetxt(path, table, delimiter=",", header="Time[s],COPx[mm],COPy[mm]", comments="")
    return path


@pytest.fixture(scope="module", params=["one plate", "two plates", "text"])
def played(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("seeking")
    if request.param == "text":
        path = text_file(folder / "trial.csv")
        with pytest.warns(UserWarning, match="missing"):
            return path, Received(read_messages(path, as_read=False))
    config = TWO_PLATES if request.param == "two plates" else None
    path = made_recording(folder / "trial.mcap", SECONDS, config)
    return path, Received(read_messages(path, as_read=False))


def played_from(player, t_s, seconds=0.5):
    """What is published in the next moments, the recent rows before them, and the pass."""
    received, decoder, recent = Received(), Decoder(), Recent()

    def send(topic, payload):
        received.add(decoder.decode(topic.decode(), payload))

    from_s = player.file.origin_s + t_s
    playing = player.new_pass(Publisher(send, recent=recent), from_s=from_s)
    for recorded_s, _ in playing.steps():
        if recorded_s > from_s + seconds:
            break
    return received, recent, playing


@pytest.mark.parametrize("most_checkpoints", [256, 2])
def test_rows_and_metrics_after_a_seek_are_those_of_the_whole_pass(
    played, most_checkpoints, monkeypatch
):
    monkeypatch.setattr(survey, "_MOST_CHECKPOINTS", most_checkpoints)
    (path, whole), from_checkpoints = played, 0
    player, expected = Player(path, ReadOptions()), played[1].derived()
    t_s = whole.columns("plate.cop", "t_s")[:, 0] - player.file.origin_s
    for at_s in [0.0, 7.3, 58.5, *np.random.default_rng(1).uniform(30, SECONDS - 1, 4)]:
        received, _, playing = played_from(player, at_s, seconds=0.7)
        found = received.derived()
        assert found == {key: expected[key] for key in found}
        assert {key[0] for key in found} == {key[0] for key in expected}
        first_s = received.messages["plate.cop"][0]["t_s"][0] - player.file.origin_s
        assert first_s == t_s[t_s >= at_s][0]
        from_checkpoints += playing.began_at_checkpoint
    assert from_checkpoints >= 2
    assert len(player._survey._checkpoints) <= most_checkpoints


def test_the_seconds_before_a_seek_are_the_recent_ones(played):
    path, whole = played
    player = Player(path, ReadOptions())
    _, recent, playing = played_from(player, 95.003, seconds=0)
    rows = recent.rows["plate.cop"]
    kept = np.vstack([rows_of(data, rows.columns) for _, data in rows.last(1000)])
    every = np.vstack([message.data for message in whole.messages["plate.cop"]])
    t_s = every[:, 0] - player.file.origin_s
    np.testing.assert_array_equal(kept, every[t_s < 95.003][-len(kept) :])
    assert playing.skipped["plate"].samples == np.count_nonzero(t_s < 95.003)
    assert all(one.span().covers(KEPT_S) for one in recent.rows.values())
    if path.suffix == ".mcap":
        assert [mark["t_s"] - ORIGIN_S for mark in recent.marks] == list(MARKS_S)


def test_what_a_file_lacks_is_told_after_a_seek_past_it(tmp_path):
    data = bytearray(made_recording(tmp_path / "whole.mcap", 70).read_bytes())
    data[len(data) // 20 : len(data) // 20 + 50] = bytes(50)
    (path := tmp_path / "damaged.mcap").write_bytes(data)
    player = Player(path, ReadOptions())
    _, _, playing = played_from(player, 69, seconds=10)
    player.finish(playing)
    assert playing.began_at_checkpoint
    (warning,) = player.warnings
    assert "damaged" in warning
    (prepared := Player(path, ReadOptions())).prepare_for_seeking(math.inf)
    assert prepared.warnings == [warning]

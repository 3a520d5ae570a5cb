"""What a page is sent, from messages as the daemon encodes them."""

import time
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import welch

from daq_service.config import Config
from daq_service.daemon.status import status_message
from daq_service.dashboard.earlier_rows import earlier_rows
from daq_service.dashboard.feed import Cursor, Feed
from daq_service.wire import recent
from daq_service.wire.format import new_event
from daq_service.wire.message import Decoder
from daq_service.wire.publisher import Publisher

COLUMNS = ("t_s", "fz_n", "ap_mm", "ml_mm")


class Daemon:
    def __init__(self):
        self.feed, decoder = Feed(lambda file: file), Decoder()
        self.publisher = Publisher(
            lambda topic, payload: self.feed.take(decoder.decode(topic.decode(), payload))
        )

    def send(self, first, stop, topic="plate.cop", ap=np.sin, ml=np.cos):
        t_s = np.arange(first, stop) / 1000
        rows = np.column_stack([t_s, np.full_like(t_s, 700), ap(t_s), ml(t_s)])
        self.publisher.samples(topic, COLUMNS, first, rows, 0.0)

    def replays(self, **state):
        replay = {"speed": 1, "paused": False, "ended": False} | state
        self.publisher.fields("status", status_message(Config(), "replay", {}, [], replay=replay))

    def trace(self, cursor, device="plate"):
        return self.feed.frame(cursor)["traces"][device]


@given(st.sets(st.integers(1, 999), max_size=30))
def test_a_page_gets_every_tenth_sample_once_however_the_blocks_are_cut(cuts):
    daemon, cursor, rows = Daemon(), Cursor(), []
    edges = [0, *sorted(cuts), 1000]
    for first, stop in pairwise(edges):
        daemon.send(first, stop)
        rows += daemon.trace(cursor)["rows"]
    t_s = np.arange(100) / 100
    expected = np.column_stack([t_s, np.sin(t_s), np.cos(t_s), np.full(100, 700)])
    np.testing.assert_allclose(rows, expected, atol=6e-4)


def test_a_page_that_was_frozen_gets_only_the_present():
    daemon, cursor = Daemon(), Cursor()
    daemon.send(0, 1000)
    daemon.trace(cursor)
    for second in range(1, 300):
        daemon.send(1000 * second, 1000 * (second + 1))
    trace = daemon.trace(cursor)
    assert trace["afresh"]
    assert [trace["rows"][0][0], trace["rows"][-1][0]] == [280.0, 299.99]


def test_no_line_is_drawn_across_a_gap_or_an_alignment():
    daemon = Daemon()
    daemon.send(0, 100, "imu.sway")
    daemon.send(200, 300, "imu.sway")
    daemon.publisher.fields("event", new_event("align", "IMU aligned"))
    daemon.send(300, 400, "imu.sway")
    daemon.send(400, 500, "imu.sway")
    rows = np.array(daemon.trace(Cursor(), "imu")["rows"])
    assert rows[np.isnan(rows[:, 1]), 0].tolist() == [0.2, 0.3]


def test_a_new_run_replaces_all_that_was_shown():
    daemon, cursor = Daemon(), Cursor()
    daemon.send(5000, 6000)
    daemon.trace(cursor)
    daemon.publisher.restart()
    daemon.send(0, 2000)
    trace = daemon.trace(cursor)
    assert (trace["afresh"], len(trace["rows"])) == (True, 200)


def test_the_spectrum_is_scipys_welch_estimate():
    def ap(t_s):
        return 30 + 4 * np.sin(2 * np.pi * 0.6 * t_s)

    def ml(t_s):
        return np.sin(2 * np.pi * 2.1 * t_s)

    daemon = Daemon()
    daemon.send(0, 15000, ap=ap, ml=ml)
    daemon.publisher.fields("metrics", {"source": "plate", "window_s": 10.0, "metrics": {}})
    spectrum = daemon.feed.frame(Cursor())["parts"]["spectra"]["plate"]
    for axis, path in (("ap", ap), ("ml", ml)):
        hz, power = welch(path(np.arange(500, 1500) / 100), 100, nperseg=500)
        assert spectrum["hz"] == pytest.approx(hz[1:26])
        assert spectrum[axis] == pytest.approx(power[1:26], rel=1e-6, abs=1e-12)


@pytest.mark.parametrize(
    ("state", "age_s"),
    [({"paused": True}, 0), ({"ended": True}, 0), ({"speed": 0.25}, 0.5), ({"speed": 8}, 2)],
)
def test_a_device_does_not_fall_silent_because_a_replay_is_slow_or_held(monkeypatch, state, age_s):
    monkeypatch.setattr(time, "perf_counter", lambda: 100.0)
    daemon = Daemon()
    daemon.send(0, 100)
    daemon.replays(**state)
    monkeypatch.setattr(time, "perf_counter", lambda: 102.0)
    assert daemon.trace(Cursor())["age_s"] == age_s


def test_after_a_move_the_old_picture_stays_until_the_earlier_rows_join_the_new(monkeypatch):
    monkeypatch.setattr(time, "perf_counter", lambda: 100.0)
    monkeypatch.setattr(recent, "_ANSWER_BYTES", 20_000)
    daemon, cursor, kept = Daemon(), Cursor(), recent.Recent()
    daemon.replays()
    daemon.send(9000, 9500)
    daemon.publisher.restart()
    daemon.send(2500, 3500)
    frame = daemon.feed.frame(cursor)
    assert frame["parts"]["status"]["mode"] == "replay"
    assert frame["traces"]["plate"]["rows"][-1][0] == 9.49

    def command(name, topic, seconds, before=None):
        return {"run": daemon.publisher.run, **kept.rows_answer(topic, seconds, before)}

    for first in range(0, 3000, 500):
        rows = np.outer(np.arange(first, first + 500) / 1000, np.ones(4))
        kept.add_rows("plate.cop", COLUMNS, first, rows.tobytes(), 0.0)
    client, topics = SimpleNamespace(command=command), ["plate.cop", "imu.sway"]
    assert earlier_rows(client, "the run before", topics) is None
    daemon.feed.take_earlier(earlier_rows(client, daemon.publisher.run, topics))
    trace = daemon.trace(cursor)
    assert trace["afresh"]
    assert [row[0] for row in trace["rows"]] == pytest.approx(np.arange(350) / 100)


def test_log_names_a_replay_once_however_often_it_is_moved(monkeypatch):
    daemon = Daemon()
    for now_s, name in ((100, "a"), (101, "a"), (102, "a"), (103, "b"), (200, "b")):
        monkeypatch.setattr(time, "perf_counter", lambda now_s=now_s: now_s)
        daemon.publisher.restart()
        daemon.publisher.fields("event", new_event("started", name))
        daemon.replays()
    assert [event["message"] for event in daemon.feed.get("events")] == ["b", "b", "a"]

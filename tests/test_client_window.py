"""A client's window of the last seconds."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq_service.client import Client, inbox
from daq_service.client.windows import Windows
from daq_service.errors import InputError, NoAnswerError
from daq_service.wire import recent
from daq_service.wire.message import Decoder
from daq_service.wire.publisher import Publisher
from tests.daemon_process import PATIENCE_S, wait_for
from tests.scripted_daemon import scripted_daemon


@pytest.fixture
def daemon():
    with scripted_daemon() as daemon:
        yield daemon


def send(daemon, samples, n=10):
    for first in samples[::n]:
        daemon.send(first, n)


def settle(daemon, client):
    """Returns when the client has all that was sent."""
    daemon.stop()
    return list(client)


@given(
    blocks=st.lists(
        st.tuples(st.sampled_from([0, 0, 0, 1, 7, 5000]), st.integers(1, 60)), min_size=2
    ),
    samples=st.integers(1, 400),
    rate_hz=st.sampled_from([10.0, 400.12, 1000.0]),
)
def test_it_has_a_row_for_each_sample_that_was_due_however_the_blocks_were_cut(
    blocks, samples, rate_hz
):
    windows, decoder, sent, stop = Windows(), Decoder(), set(), 0
    publisher = Publisher(lambda topic, data: windows.add(decoder.decode(topic.decode(), data)))
    windows.keep("plate.cop", samples / rate_hz)
    for lost, count in blocks:
        index = np.arange(stop + lost, stop + lost + count)
        rows = np.column_stack([5e5 + index / rate_hz, index])
        publisher.samples("plate.cop", ["t_s", "ap_mm"], int(index[0]), rows, 0.0)
        sent, stop = sent | set(index.tolist()), int(index[-1]) + 1
    window = windows.give("plate.cop", samples / rate_hz)
    due = range(max(stop - samples, min(sent)), stop)
    assert windows.span("plate.cop").covers(samples / rate_hz) == (len(due) == samples)
    assert window["first"] == due.start
    np.testing.assert_array_equal(window["ap_mm"], [k if k in sent else np.nan for k in due])
    np.testing.assert_allclose(window["t_s"], 5e5 + np.array(due) / rate_hz, rtol=0, atol=1e-8)
    lost = [k for gap in window["gaps"] for k in range(gap["first"], gap["first"] + gap["lost"])]
    assert lost == [k for k in due if k not in sent] and window.missed_samples == len(lost)


def test_what_is_kept_stays_between_30_and_31_seconds():
    rows = recent.RecentRows(["t_s"])
    for first in range(0, 200_000, 10):
        rows.add(first, (np.arange(first, first + 10) / 1000).tobytes(), 0.0)
        assert min(first / 1000, 30) <= rows.span().seconds < 31


def test_what_came_before_the_client_is_fetched_in_several_answers(daemon, monkeypatch):
    monkeypatch.setattr(recent, "_ANSWER_BYTES", 10_000)
    send(daemon, range(3000))
    with daemon.client(Client) as client:
        daemon.send(3000)
        assert client.window("plate.cop", 2)["ap_mm"].tolist() == list(range(1010, 3010))
        asked = len(daemon.asked)
        daemon.send(3010)
        settle(daemon, client)
        assert client.window("plate.cop", 2)["first"] == 1020
    assert len(daemon.asked) == asked == 4


@pytest.mark.parametrize("has_recent", [True, False])
def test_messages_that_it_missed_are_fetched_or_else_are_a_gap(daemon, has_recent):
    daemon.has_recent = has_recent
    with daemon.client(Client) as client:
        send(daemon, range(1000))
        client.window("plate.cop", 1)
        for daemon.dropping, samples in ((True, range(1000, 1200)), (False, range(1200, 1300))):
            send(daemon, samples)
        settle(daemon, client)
        window = client.window("plate.cop", 1)
    assert window["gaps"] == ([] if has_recent else [{"first": 1000, "lost": 200}])
    assert not window.data.flags.writeable


def test_after_a_queue_has_overflowed_it_is_not_of_the_past(daemon):
    with daemon.client(Client) as client:
        send(daemon, range(1000))
        client.window("plate.cop", 1)
        send(daemon, range(1000, 9000))
        daemon.dropping = True
        send(daemon, range(9000, 12000))
        while (window := client.window("plate.cop", 1))["first"] < 8000:
            pass
    assert window["first"] == 11000


def test_it_takes_no_message_away_and_counts_those_beyond_the_queue(daemon, monkeypatch):
    monkeypatch.setattr(inbox, "QUEUED_MESSAGES", 30)
    daemon.has_recent = False
    with daemon.client(Client) as client:
        send(daemon, range(1000))
        client.window("plate.cop", 1)
        messages = [client.receive() for _ in range(30)]
    assert [message["first"] for message in messages] == list(range(700, 1000, 10))
    assert (messages[0].missed_messages, messages[0].missed_samples) == (70, 700)


def test_it_never_joins_two_runs_or_takes_another_daemons_rows(daemon):
    with scripted_daemon() as other:
        send(other, range(5000))
        daemon.addresses = daemon.addresses[0], other.addresses[1]
        with daemon.client(Client) as client:
            send(daemon, range(1000))
            assert not client.window("plate.cop", 1).restarted
            daemon.publisher.restart()
            send(daemon, range(1000, 1100))
            settle(daemon, client)
            window = client.window("plate.cop", 1, partial=True)
    assert (window.restarted, window["first"], len(window.data)) == (True, 1000, 100)


def test_what_comes_while_a_daemon_does_not_answer_is_in_the_window(daemon, monkeypatch):
    with daemon.client(Client) as client:
        send(daemon, range(1000))
        settle(daemon, client)

        def no_answer(step):
            send(daemon, range(1000, 3000))
            assert client._inbox.socket.poll(PATIENCE_S * 1000)

        monkeypatch.setattr(client, "_ask_if_possible", no_answer)
        assert client.window("plate.cop", 1)["first"] > 0


def test_too_few_seconds_and_a_dead_daemon_are_errors(daemon):
    daemon.has_recent = False
    with daemon.client(Client, timeout_s=0.1) as client:
        send(daemon, range(500))
        wait_for(lambda: (message := client.receive()) and message["first"] == 490)
        with pytest.raises(NoAnswerError, match=r"only 0\.50 s of the 2 s"):
            client.window("plate.cop", 2)
        with pytest.raises(NoAnswerError, match="No daemon answers"):
            client.window("plate.cop", 0.1)


@pytest.mark.parametrize(
    ("topic", "seconds"),
    [
        *((topic, 1) for topic in ("plate", "metrics", "cop", "plate.co", "", ["plate.cop"])),
        *(("plate.cop", seconds) for seconds in (0, -1, np.nan, np.inf, "10", None)),
    ],
)
def test_what_is_no_window_is_refused(topic, seconds):
    with Client(topics=()) as client, pytest.raises(InputError, match=r"window.*Give"):
        client.window(topic, seconds)

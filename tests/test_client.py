"""The client against a publisher that the test controls."""

import subprocess
import sys

import pytest

from daq_service.client import Client
from daq_service.errors import DaqError, InputError, NoAnswerError
from daq_service.wire.format import new_event
from tests.daemon_process import free_port, wait_for
from tests.scripted_daemon import scripted_daemon


@pytest.fixture
def pair():
    with scripted_daemon() as daemon, daemon.client(Client) as client:
        yield daemon, client


def test_it_tells_dropped_messages_from_samples_lost_at_the_device(pair):
    daemon, client = pair
    for first, daemon.dropping in ((0, False), (10, True), (20, True), (30, False), (45, False)):
        daemon.send(first)
    messages = [client.receive() for _ in range(3)]
    assert [(m.missed_messages, m.missed_samples) for m in messages] == [(0, 0), (2, 20), (0, 5)]
    assert messages[2]["ap_mm"].tolist() == list(range(45, 55))


def test_skipping_to_the_newest_counts_all_that_is_skipped(pair):
    daemon, client = pair
    for first in range(0, 5000, 10):
        daemon.send(first)
    seen = []
    while not seen or seen[-1]["first"] < 4990:
        seen.append(client.latest()["plate.cop"])
    assert len(seen) < 500
    assert sum(m.missed_messages + 1 for m in seen) == 500
    assert sum(m.missed_samples + len(m.data) for m in seen) == 5000


def test_it_notices_a_restart_even_if_another_topic_came_first(pair):
    daemon, client = pair
    daemon.send(500)
    daemon.publisher.restart()
    daemon.publisher.fields("event", new_event("started", ""))
    daemon.send(0)
    daemon.send(10)
    daemon.publisher.fields("event", new_event("stopped", ""))
    assert [(m.restarted, m.missed_samples) for m in client] == [(False, 0), (True, 0), (False, 0)]


def test_the_first_message_of_each_topic_says_that_the_run_is_new(pair):
    daemon, client = pair
    daemon.subscribe(client, ["event", "metrics"])
    for _ in range(2):
        daemon.publisher.restart()
        daemon.publisher.fields("event", new_event("started", ""))
        daemon.send(0)
        daemon.send(10)
    daemon.stop()
    assert [m.restarted for m in client] == [False] * 3 + [True, True, False, False]


@pytest.mark.parametrize("by_source", [False, True])
def test_each_source_of_metrics_can_have_its_newest(pair, by_source):
    daemon, client = pair
    daemon.subscribe(client, ["metrics"])
    for t_s in (1.0, 2.0):
        for source in ("imu", "accelerometer", "plate"):
            daemon.publisher.metrics({"source": source, "t_s": t_s})
    daemon.send(0)
    client.window("plate.cop", 0.01)
    newest = client.latest(by_source=by_source)
    del newest["plate.cop"]
    found = {name: (m["source"], m["t_s"], m.missed_messages) for name, m in newest.items()}
    each = {f"metrics.{one}": (one, 2.0, 1) for one in ("imu", "accelerometer", "plate")}
    assert found == (each if by_source else {"metrics": ("plate", 2.0, 5)})


def test_a_message_says_what_it_has_and_prints_briefly(pair):
    daemon, client = pair
    daemon.send(0)
    daemon.send(15, n=1000)
    message = [client.receive() for _ in range(2)][1]
    assert "ap_mm" in message and "seq" in message and "ml_mm" not in message
    assert list(message)[:3] == ["t_s", "ap_mm", "v"]
    said = "<Message plate.cop, 1000 rows from 15, columns t_s ap_mm, missed_samples=5>"
    assert repr(message) == str(message) == said


def test_a_message_becomes_a_data_frame_of_its_own(pair):
    daemon, client = pair
    daemon.subscribe(client, ["metrics"])
    daemon.send(20, n=3)
    daemon.publisher.metrics({"source": "imu", "t_s": 2.0, "metrics": {"rms_distance_mm": 4.0}})
    frame = client.receive().to_pandas()
    frame.loc[20, "ap_mm"] = 0
    assert frame.to_dict("index") == {
        index: {"t_s": index / 1000, "ap_mm": ap_mm}
        for index, ap_mm in ((20, 0), (21, 21), (22, 22))
    }
    metrics = client.receive().to_pandas().to_dict("records")
    assert metrics == [{"source": "imu", "t_s": 2.0, "rms_distance_mm": 4.0}]


def test_a_client_that_never_waits_still_gets_the_latest():
    with scripted_daemon() as daemon, daemon.client(Client, timeout_s=0) as client:
        daemon.send(0)
        assert wait_for(client.latest)["plate.cop"]["first"] == 0


def test_a_closed_client_says_so(pair):
    daemon, client = pair
    daemon.send(0)
    client.window("plate.cop", 0.01)
    client.close()
    ways = (client.receive, client.latest, lambda: client.window("plate.cop", 0.01))
    for way in (*ways, lambda: list(client), lambda: client.subscribe(["imu"])):
        with pytest.raises(DaqError, match="closed"):
            way()


def test_a_foreign_publisher_is_named(pair):
    daemon, client = pair
    daemon.socket.send_multipart([b"plate.cop", b"\xc1"])
    with pytest.raises(InputError, match="daq-service publishes there"):
        client.receive()


def test_it_never_hangs_on_a_dead_daemon():
    nobody = [f"tcp://127.0.0.1:{free_port()}" for _ in range(2)]
    with Client(*nobody, timeout_s=0.1) as client:
        assert (client.receive(), client.latest()) == (None, {})
        for wait in (lambda: next(iter(client)), client.status):
            with pytest.raises(NoAnswerError, match="daq run"):
                wait()


def test_a_wrong_topic_or_address_is_refused():
    with pytest.raises(InputError, match=r"plate\.cop"):
        Client(topics=["cop"])
    with pytest.raises(InputError, match="tcp://"):
        Client("5555")


def test_importing_it_loads_only_numpy_pyzmq_and_msgpack():
    code = """
import sys, numpy, zmq, msgpack
packages = lambda: {name.split(".")[0] for name in sys.modules}
before = packages()
from daq_service import AsyncClient, Client
print(*packages() - before - sys.stdlib_module_names)
"""
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert loaded.stdout.split() == ["daq_service"]

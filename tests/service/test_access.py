"""Who gets data and control from a daemon that has keys. Everything is bound to loopback."""

import contextlib
import os
import stat
import sys
import tempfile
import time
from pathlib import Path

import msgpack
import pytest
import zmq
from click.testing import CliRunner
from zmq.auth.certs import load_certificate
from zmq.utils.monitor import recv_monitor_message

from daq_service.cli.main import daq
from daq_service.client import Client
from daq_service.config import NetworkConfig, load_config
from daq_service.daemon.network.sockets import bound
from daq_service.errors import ConfigError, NoAnswerError
from tests.daemon_process import PATIENCE_S, DaemonProcess, wait_for, write_config

HANDSHAKE = (
    zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)


def keys(config, *args):
    result = CliRunner().invoke(daq, ["keys", *map(str, args), "--config", str(config)])
    assert result.exit_code == 0, result.output


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keyed")
    config = write_config(folder, network={"keys": "keys"}, imu={"driver": "off"})
    keys(config, "init")
    with DaemonProcess(config, **({} if sys.platform == "win32" else {"umask": 0})) as daemon:
        daemon.wait_for_status()
        yield daemon


def admit(daemon, folder, *options):
    keys(daemon.config, "add", folder.name, "--out", folder / "carried", *options)
    return folder / "carried"


def pair(folder):
    return load_certificate(next(folder.glob("*.key_secret")))


@pytest.fixture
def connect(daemon):
    """A plain pyzmq socket, and whether its handshake succeeded."""
    network, context, sockets = load_config(daemon.config).network, zmq.Context(), []

    def connect(right, key_pair=None):
        socket = context.socket(zmq.SUB if right == "watch" else zmq.DEALER)
        socket.rcvtimeo = round(1000 * PATIENCE_S)
        if key_pair:
            socket.curve_publickey, socket.curve_secretkey = key_pair
            socket.curve_serverkey = load_certificate(f"{network.keys}/server.key")[0]
        if right == "watch":
            socket.subscribe("")
        sockets.append(socket)
        with socket.get_monitor_socket(HANDSHAKE) as monitor:
            socket.connect(network.publish if right == "watch" else network.control)
            assert monitor.poll(socket.rcvtimeo)
            event = recv_monitor_message(monitor)["event"]
            socket.disable_monitor()
        return socket, event == zmq.EVENT_HANDSHAKE_SUCCEEDED

    yield connect
    context.destroy(linger=0)


def send_mark(socket, text):
    request = msgpack.packb({"v": 1, "command": "mark", "args": {"text": text}})
    # Once it has been refused, a socket may have no peer left to send to.
    with contextlib.suppress(zmq.Again):
        socket.send_multipart([b"", request], zmq.DONTWAIT)


def marks_that_act(daemon, act):
    """The marks that come of ``act`` while the daemon publishes a further half second."""
    with daemon.client(("event", "plate.raw")) as client:
        assert client.receive()
        act()
        marks, samples = [], 0
        client.mark("start of the count")
        while samples < 500:
            message = client.receive()
            if message.topic == "plate.raw":
                samples += len(message.data) * ("start of the count" in marks)
            elif message["kind"] == "mark":
                marks.append(message["text"])
    return [text for text in marks if text != "start of the count"]


def test_the_folder_that_a_client_is_given_is_all_it_needs(daemon, tmp_path):
    config = admit(daemon, tmp_path, "--control") / "daq.toml"
    with Client.from_config(config, topics=["plate.raw"], timeout_s=PATIENCE_S) as client:
        assert len(client.receive().data) > 0
        assert marks_that_act(daemon, lambda: client.mark("listed")) == ["listed"]


@pytest.mark.parametrize("key_pair", [None, zmq.curve_keypair()], ids=["no key", "unlisted key"])
def test_without_a_listed_key_there_is_no_data_and_no_control(daemon, connect, key_pair):
    (watcher, watching), (asker, asking) = connect("watch", key_pair), connect("control", key_pair)
    assert (watching, asking) == (False, False)
    assert marks_that_act(daemon, lambda: send_mark(asker, "unlisted")) == []
    assert (watcher.poll(0), asker.poll(0)) == (0, 0)
    if key_pair:
        wait_for(lambda: f"{key_pair[0].decode()} is not listed to watch" in daemon.log)


def test_a_watcher_cannot_control(daemon, connect, tmp_path):
    folder = admit(daemon, tmp_path)
    assert connect("watch", pair(folder))[0].recv_multipart()
    asker, asking = connect("control", pair(folder))
    assert not asking
    assert marks_that_act(daemon, lambda: send_mark(asker, "watcher")) == []
    with (
        Client.from_config(folder / "daq.toml", topics=(), timeout_s=0.3) as client,
        pytest.raises(NoAnswerError, match="yours must be on its list"),
    ):
        client.tare()


def test_the_right_to_control_is_no_right_to_watch(daemon, connect, tmp_path):
    key_pair = pair(admit(daemon, tmp_path, "--control", "--no-watch"))
    assert [connect(right, key_pair)[1] for right in ("watch", "control")] == [False, True]


def test_a_removed_key_stops_working_even_on_an_open_control_connection(daemon, connect, tmp_path):
    key_pair = pair(admit(daemon, tmp_path, "--control"))
    asker, _ = connect("control", key_pair)
    send_mark(asker, "before")
    assert msgpack.unpackb(asker.recv_multipart()[-1])["ok"]
    keys(daemon.config, "remove", tmp_path.name)
    assert marks_that_act(daemon, lambda: send_mark(asker, "after")) == []
    assert [connect(right, key_pair)[1] for right in ("watch", "control")] == [False, False]


def test_a_removed_key_loses_its_open_subscription_and_nobody_else_does(daemon, connect, tmp_path):
    watcher, _ = connect("watch", pair(admit(daemon, tmp_path)))
    with daemon.client(["plate.raw"]) as other:
        assert watcher.recv_multipart() and other.receive()
        with watcher.get_monitor_socket(zmq.EVENT_DISCONNECTED) as monitor:
            keys(daemon.config, "remove", tmp_path.name)
            assert monitor.poll(round(250 * PATIENCE_S))
            watcher.disable_monitor()
        dropped_at, missed = time.perf_counter(), 0
        while (message := other.receive())["t_read"] < dropped_at + 0.5:
            missed += message.missed_messages
    assert missed == 0
    while watcher.poll(0):
        assert msgpack.unpackb(watcher.recv_multipart()[-1]).get("t_read", 0) < dropped_at


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no file modes")
def test_recordings_are_private_whatever_the_umask(daemon):
    daemon.command("trial_start", subject="S01", condition="open", force=True)
    daemon.command("trial_stop")
    daemon.wait_for_status(lambda status: status["result"])
    folder = daemon.config.parent / "recordings"
    modes = {path: stat.S_IMODE(path.stat().st_mode) for path in (folder, *folder.rglob("*"))}
    assert {".mcap", ".json"} <= {path.suffix for path in modes}
    assert [path for path, mode in modes.items() if mode & 0o027] == []


@pytest.fixture
def binds(monkeypatch):
    """Each TCP address that would have been bound, and whether with CURVE. None really is."""
    asked, real = {}, zmq.Socket.bind

    def bind(socket, address):
        if address.startswith("inproc://"):
            return real(socket, address)
        asked[address] = bool(socket.curve_server)
        return None

    monkeypatch.setattr(zmq.Socket, "bind", bind)
    return asked


@pytest.mark.parametrize("setting", ["publish", "control"])
@pytest.mark.parametrize("host", ["*", "0.0.0.0", "[::]", "192.0.2.1", "eth0"])
def test_an_address_off_loopback_is_refused_without_keys(binds, setting, host):
    network = NetworkConfig(**{setting: f"tcp://{host}:7001"})
    with pytest.raises(ConfigError, match=f"network.{setting}.*daq keys init"), bound(network):
        pass
    assert f"tcp://{host}:7001" not in binds


def test_insecure_has_to_be_said_and_is_warned_of(binds, caplog):
    with bound(NetworkConfig("tcp://*:7001", "tcp://*:7002", insecure=True)):
        assert binds == {"tcp://*:7001": False, "tcp://*:7002": False}
    assert "anyone who can reach tcp://*:7002 may control" in caplog.text


def test_keys_open_any_address_and_win_over_insecure(binds, tmp_path):
    keys(write_config(tmp_path), "init")
    folder = str(tmp_path / "keys")
    with bound(NetworkConfig("tcp://*:7001", "tcp://*:7002", keys=folder, insecure=True)):
        assert binds == {"tcp://*:7001": True, "tcp://*:7002": True}


def test_a_missing_key_folder_binds_nothing(binds, tmp_path):
    network = NetworkConfig("tcp://*:7001", keys=str(tmp_path / "none"))
    with pytest.raises(ConfigError, match=r"server\.key_secret"), bound(network):
        pass
    assert binds == {}


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no ipc://")
@pytest.mark.parametrize(("umask", "mode"), [(0o027, 0o770), (0o077, 0o700)])
def test_an_ipc_socket_is_open_to_a_group_that_may_read(umask, mode):
    before = os.umask(umask)
    try:
        # A socket's path may have only 107 bytes.
        with tempfile.TemporaryDirectory() as folder:
            addresses = {key: f"ipc://{folder}/{key}" for key in ("publish", "control")}
            with bound(NetworkConfig(**addresses)):
                assert {Path(folder, key).stat().st_mode & 0o777 for key in addresses} == {mode}
        assert os.umask(umask) == umask
    finally:
        os.umask(before)

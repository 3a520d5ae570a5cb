"""The asking side of the control socket. It loads no NumPy, so that commands start quickly."""

import os
import time
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgpack
import zmq

from daq_service.errors import InputError, NoAnswerError, RefusedError
from daq_service.wire.addresses import to_connect
from daq_service.wire.format import MAX_FRAME_BYTES, MAX_REQUEST_BYTES, VERSION, Fields, unpack
from daq_service.wire.keys import secure_client

if TYPE_CHECKING:
    from daq_service.config import Config, NetworkConfig

_CONNECT_S = 2.0
_RETRY_S = 1.0


@dataclass(frozen=True)
class Endpoint:
    """One of a daemon's addresses, and the keys to reach it with."""

    address: str
    keys: str | Path = ""
    client_key: str = "local"

    def connect(self, socket: zmq.Socket[bytes]) -> None:
        socket.linger = 0
        socket.maxmsgsize = MAX_FRAME_BYTES
        socket.ipv6 = "[" in self.address
        if self.keys:
            secure_client(socket, Path(self.keys), self.client_key)
        try:
            socket.connect(to_connect(self.address))
        except zmq.ZMQError:
            raise InputError(
                f'"{self.address}" is no address. Write it like "tcp://127.0.0.1:5555".'
            ) from None

    def silence(self) -> NoAnswerError:
        return NoAnswerError(
            f"No daemon answers at {self.address}. Start one with `daq run`, or give its "
            "configuration with --config. If it uses keys, yours must be on its list."
        )


def ask(endpoint: Endpoint, command: str, args: Fields, timeout_s: float = 10.0) -> Any:
    """Send a command and return its result. It is repeated if need be, and acts only once."""
    request_id = os.urandom(12).hex()
    try:
        fields = {"v": VERSION, "id": request_id, "command": command, "args": args}
        request = msgpack.packb(fields, default=_plain)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"The command cannot be sent: {error}. Give text and numbers.") from None
    if len(request) > MAX_REQUEST_BYTES:
        raise InputError(f"The command is over {MAX_REQUEST_BYTES} bytes. Shorten its text.")

    deadline = time.perf_counter() + timeout_s
    # The socket lasts one command, so that one given up on cannot reach a later daemon.
    socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.DEALER)
    with socket:
        socket.immediate = True
        endpoint.connect(socket)
        while (left_s := deadline - time.perf_counter()) > 0:
            if not socket.poll(int(min(left_s, _CONNECT_S) * 1000), zmq.POLLOUT):
                break
            try:
                socket.send_multipart([b"", request], zmq.DONTWAIT)
            except zmq.Again:
                continue
            if socket.poll(int(min(left_s, _RETRY_S) * 1000)):
                return _result(endpoint, socket.recv_multipart()[-1])
    raise endpoint.silence()


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays, such as a time that was taken from a message."""
    if not hasattr(value, "tolist"):
        raise TypeError(f"it holds a {type(value).__name__}")
    return value.tolist()


def _result(endpoint: Endpoint, payload: bytes) -> Any:
    try:
        reply = unpack(payload)
        if reply["ok"]:
            return reply["result"]
        message, problems = reply["error"], tuple(reply.get("problems", ()))
    except (ValueError, KeyError):
        raise NoAnswerError(
            f"What answers at {endpoint.address} is no daq-service. Check network.control."
        ) from None
    raise RefusedError(message, problems, str(reply.get("remedy", "")))


def daemon_config(network: "NetworkConfig") -> "Config":
    """The settings of the daemon at these addresses, with the addresses as the caller has them."""
    from msgspec import structs

    from daq_service.config import config_from_dict

    reply = ask(Endpoint(network.control, network.keys, network.client_key), "config", {})
    running = config_from_dict(reply["config"], "the daemon's configuration", with_plugins=False)
    return structs.replace(running, network=network)

"""What a configured address means to the side that binds it and the side that connects."""

import ipaddress


def is_loopback(address: str) -> bool:
    """Whether only this machine can reach ``tcp://host:port``, ``ipc://path`` or ``host:port``."""
    if address.startswith("ipc://"):
        return True
    host = host_of(address)
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def host_of(address: str) -> str:
    return address.removeprefix("tcp://").rpartition(":")[0].strip("[]")


def is_this_machine(peer: str, own: str) -> bool:
    """Whether a connection from the IP address ``peer`` to ``own`` began on this machine."""
    # A socket for both families gives an IPv4 peer in this form.
    peer, own = (host.lower().removeprefix("::ffff:") for host in (peer, own))
    try:
        return ipaddress.ip_address(peer).is_loopback or peer == own
    except ValueError:
        return False


def to_bind(address: str) -> str:
    # ZeroMQ resolves names only when it connects.
    return address.replace("tcp://localhost:", "tcp://127.0.0.1:")


def to_connect(address: str) -> str:
    """A daemon that listens on every interface is reached through loopback."""
    for everywhere, loopback in (("*", "127.0.0.1"), ("0.0.0.0", "127.0.0.1"), ("[::]", "[::1]")):
        address = address.replace(f"tcp://{everywhere}:", f"tcp://{loopback}:")
    return address

"""Asks a daemon of its own for Set-up, as its PC and as another. It prints who was let in.

It runs in a network namespace whose loopback interface is given both addresses.
"""

import http.client
import json
import subprocess
import sys

import msgpack
import zmq

from tests.daemon_process import PATIENCE_S, DaemonProcess, wait_for, write_config
from tests.loopback_only import require_isolation

LAB_PC, LAPTOP, TOKEN = "192.0.2.1", "192.0.2.2", "correct horse battery"


def by_socket(source, port):
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger, socket.rcvtimeo = 0, int(1000 * PATIENCE_S)
        socket.connect(f"tcp://{source}:0;{LAB_PC}:{port}")
        socket.send_multipart([b"", msgpack.packb({"v": 1, "command": "setup"})])
        return msgpack.unpackb(socket.recv_multipart()[-1])["ok"]


def by_page(source, port, **headers):
    headers |= {"Authorization": f"Bearer {TOKEN}", "Content-Type": "application/json"}
    connection = http.client.HTTPConnection(LAB_PC, port, PATIENCE_S, (source, 0))
    connection.request("POST", "/api/command", json.dumps({"command": "setup"}), headers)
    response = connection.getresponse()
    return response.status == 200 and json.load(response)["ok"]


def let_in(folder, allowed):
    network = {"control": f"tcp://{LAB_PC}:7001", "dashboard": f"{LAB_PC}:7002", "insecure": True}
    network |= {"dashboard_token": TOKEN, "remote_setup": allowed}
    # Without a rig it starts quickly, and has the same guards.
    config = write_config(folder, network=network, plate={"a_mm": 0})
    with DaemonProcess(config, "run", "--setup") as daq:
        wait_for(lambda: "dashboard at" in daq.log or daq.process.poll() is not None)
        return {
            "own": [by_socket(LAB_PC, 7001), by_page(LAB_PC, 7002)],
            "other": [by_socket(LAPTOP, 7001), by_page(LAPTOP, 7002)],
            "proxied": by_page(LAB_PC, 7002, Forwarded=f"for={LAPTOP}"),
        }


if __name__ == "__main__":
    require_isolation()
    for address in (LAB_PC, LAPTOP):
        subprocess.run(["ip", "address", "add", f"{address}/32", "dev", "lo"], check=True)
    print(json.dumps([let_in(sys.argv[1], allowed) for allowed in (False, True)]))

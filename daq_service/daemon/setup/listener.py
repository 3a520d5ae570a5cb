"""Finds out what an IMU sends, while the daemon goes on."""

import contextlib
from concurrent.futures import Future
from dataclasses import asdict
from functools import partial

from daq_service.config import ImuConfig
from daq_service.daemon.rig.live_rig import LiveRig
from daq_service.daemon.rig.supervisor import Supervisor
from daq_service.daemon.waiting import errand
from daq_service.errors import RefusedError
from daq_service.wire.format import Fields
from drivers.imu.listening import Heard, find_protocol


class Listener:
    def __init__(self, rig: LiveRig | None) -> None:
        self._rig, self._port = rig, ""
        self._heard: Future[Heard] | None = None

    def refuse_if_busy(self) -> None:
        if self._heard and not self._heard.done():
            raise RefusedError(f"Set-up is still listening on {self._port}. Wait a few seconds.")

    def listen(self, port: str) -> None:
        """An IMU that runs on the port has the right settings, and is left alone."""
        self.refuse_if_busy()
        self._port, struggling = port, []
        for imu, device in self._serial_imus():
            if device.state != "running":
                struggling.append(device)
            elif imu.port.lower() == port.lower():
                self._heard = Future()
                self._heard.set_result(Heard(imu.protocol, imu.baud, imu.rate_hz))
                return
        self._heard = errand(partial(_listen, port, struggling))

    def report(self) -> Fields | None:
        if self._heard is None:
            return None
        report = {"port": self._port, "state": "working", "error": "", "heard": None}
        if not self._heard.done():
            return report
        if error := self._heard.exception():
            return report | {"state": "failed", "error": str(error)}
        return report | {"state": "done", "heard": asdict(self._heard.result())}

    def _serial_imus(self) -> list[tuple[ImuConfig, Supervisor]]:
        if self._rig is None:
            return []
        imus, devices = self._rig.config.active_imus, self._rig.devices
        return [(imu, devices[name]) for name, imu in imus.items() if imu.driver == "serial"]


def _listen(port: str, struggling: list[Supervisor]) -> Heard:
    """The daemon opens a struggling IMU again and again, and it may be on this port."""
    with contextlib.ExitStack() as stack:
        for device in struggling:
            stack.enter_context(device.held_back())
        return find_protocol(port)

"""Lists the devices that this PC has."""

from dataclasses import asdict
from typing import Any

from drivers.errors import DriverError
from drivers.imu.serial_port import list_serial_ports


def found_devices(grpc: str = "") -> dict[str, Any]:
    """Under "serial" and "ni", with "ni_problem" if NI's driver lists none. Nothing is opened."""
    # Importing nidaqmx is slow, and a daemon without a real plate may never need it.
    from drivers.plate.ni import list_ni_devices

    ports = list(map(asdict, list_serial_ports()))
    try:
        return {"ni": list(map(asdict, list_ni_devices(grpc))), "ni_problem": "", "serial": ports}
    except DriverError as error:
        return {"ni": [], "ni_problem": str(error), "serial": ports}

"""A plate with six outputs on a USB-6002, through the real driver and a whole daemon."""

import numpy as np
import pytest

from daq_service.errors import RefusedError
from daq_service.storage.formats import read_measurement
from daq_service.storage.playback import read_messages
from tests.daemon_process import DaemonProcess, next_event, write_config
from tests.fakes.ni import FakeUsb6002
from tests.fakes.ni_grpc import FakeNiServer
from tests.fakes.six_outputs import six_outputs, volts_under

PLATE = six_outputs(driver="ni", rate_hz=200, block_ms=50, tare_s=0.2)
IDLE_V = np.array([0.02, -0.03, 0.05, -0.07, 0.04, 0.01, 7.0, -7.0])


def test_it_is_tared_published_recorded_and_replayed(tmp_path):
    inputs_v = IDLE_V.copy()
    device = FakeUsb6002(lambda index, _: np.tile(inputs_v, (len(index), 1)))
    with FakeNiServer(device) as server:
        config = write_config(tmp_path, plate=PLATE | {"grpc": server.address})
        with DaemonProcess(config) as daemon:

            def plate_is(condition):
                return daemon.wait_for_status(lambda status: condition(status["devices"]["plate"]))

            plate_is(lambda plate: plate["samples"] > 0)
            assert daemon.command("tare")["zero_v"] == pytest.approx(IDLE_V[:6], abs=3e-4)
            inputs_v[:6] += volts_under(PLATE, -40, 70, [20, -10, 700])[0]
            plate_is(lambda plate: abs(plate["load_n"] - 700) < 0.2)
            with pytest.raises(RefusedError, match="carries 700 N"):
                daemon.command("tare")
            with daemon.client(["plate.cop"]) as samples, daemon.client() as client:
                samples.receive()
                file = client.start_trial("S01", "still", duration_s=1, force=True)["file"]
                next_event(client, "trial_ended")
                played = list(read_messages(tmp_path / file, ["plate.cop"]))[-1].data[-1]
                while not len(
                    same := [row for row in samples.receive().data if row[0] == played[0]]
                ):
                    pass
            inputs_v[3] = 9.95
            assert plate_is(lambda plate: plate["clipping"])["devices"]["plate"]["clipping"] == [
                "mx"
            ]
    np.testing.assert_array_equal(same[0], played)
    cop_mm = read_measurement(tmp_path / file).plate.cop_mm
    np.testing.assert_allclose(cop_mm[-1], [70, 40], atol=0.02)

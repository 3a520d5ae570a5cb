"""The live checks, through the real drivers over stand-ins for the devices."""

import time
from pathlib import Path

import numpy as np
import pytest

from daq_service.config import Config, config_from_dict
from daq_service.daemon.simulation import simulated_rig
from daq_service.errors import InputError
from daq_service.labchecks.bench import Bench
from daq_service.labchecks.guided import measure_devices
from daq_service.labchecks.log import latest_checks
from daq_service.labchecks.routines import weight_steps
from daq_service.storage.recording import read_summary
from drivers.simulated.lab import Lab
from drivers.simulated.mechanics import Times
from drivers.simulated.plate import PlateBuild
from tests.daemon_process import DaemonProcess, write_config
from tests.fakes.ni import FakeUsb6002, fake_ni_library

PLATE = f"""[plate]
driver = "ni"
operate_line = "P0.0"
tare_s = 0.2
sensitivity_mv_per_n = {list(Config().plate.sensitivity_mv_per_n)}
"""


@pytest.fixture
def bench(check, monkeypatch):
    """A USB-6002 with a simulated plate on it, and an operator who does as told."""
    lab = Lab(PlateBuild.like(Config().plate), sensors_m=(0.3, 1.0))
    ask = Bench._ask

    def obey(self, step):
        lab.show(step.prop, time.perf_counter())
        ask(self, step)

    def volts(index, rate_hz):
        return lab.plate.sample(
            Times(device._started + index[0] / rate_hz, 1 / rate_hz, len(index))
        )

    monkeypatch.setattr(Bench, "_ask", obey)
    Path("rig.toml").write_text(PLATE)
    with fake_ni_library(device := FakeUsb6002(volts)):
        yield lab, device


def test_the_weight_check_guides_the_operator_and_keeps_its_samples(check, bench):
    words = ("--config", "rig.toml", "--mass", 20, "--point", "0,0", "--point", "-100,50")
    live = check("weight", *words, "--duration", 1, keys="\n" * 9)
    assert (live.json["outcome"], live.json["source"]) == ("pass", "live")
    assert "Take everything off the plate" in live.stderr
    assert "100 mm back and 50 mm right" in live.stderr
    assert [level for _, level in bench[1].line_history] == [True, False, True]
    assert not bench[1].tasks or not any(task.inputs for task in bench[1].tasks.values())
    assert latest_checks("recordings")["weight"]["source"] == "live"
    again = check("weight", *live.json["files"], *words)
    assert again.json["fz_n"] == pytest.approx(live.json["fz_n"], abs=0.01)


def test_an_operator_who_gives_up_keeps_what_was_measured(check, bench):
    result = check("weight", "--config", "rig.toml", "--mass", 20, "--duration", 1, keys="\n\n")
    assert result.exit_code == 1
    assert len(list(Path("recordings").rglob("*.csv"))) == 1
    assert latest_checks("recordings") == {}


def test_an_absent_adc_is_one_clear_error(check, bench):
    bench[1].unplug()
    result = check("adc", "--config", "rig.toml")
    assert (result.exit_code, result.stderr.count("Error")) == (1, 1)
    assert "If a daemon has the devices" in result.stderr


def test_the_rod_check_reads_two_serial_imus_and_advises_their_delay(check, bench, tmp_path):
    fakes = pytest.importorskip("tests.fakes.imu", reason="needs pseudo-terminals")
    imus = [fakes.FakeXsens(tmp_path / name, 100) for name in ("lower", "upper")]
    for imu, sensor in zip(imus, bench[0].imus, strict=True):
        imu._signal = lambda _, i=imu, s=sensor: s.sample(Times(i._next_at - 0.15, 0, 1))[
            0
        ].tolist()
    settings = f"[imu]\ndriver = 'serial'\nport = '{imus[0].port}'\nrate_hz = 100\ndelay_ms = 50"
    Path("rig.toml").write_text(PLATE + settings)
    words = ("rod", "--config", "rig.toml", "--r1", 0.3, "--r2", 1, "--places", 1, "--duration", 5)
    assert "--second-port" in check(*words).stderr
    with imus[0], imus[1]:
        result = check(*words, "--second-port", imus[1].port, keys="\n" * 9)
    assert result.causes == ["offset"]
    # The stand-ins' threads add a delay of their own, more so on a busy machine.
    assert result.json["advised_delay_ms"] == pytest.approx(150, abs=25)


def test_a_simulated_rig_rehearses_in_real_time(check):
    result = check("weight", "--point", "50,50", "--duration", 1)
    assert (result.json["outcome"], result.json["source"]) == ("pass", "simulated")
    assert latest_checks("recordings") == {}


def test_a_step_that_loses_samples_is_repeated_and_then_given_up():
    drop = {"device": "plate", "kind": "drop", "at_s": 0, "duration_s": 0.1, "every_s": 0.2}
    config = config_from_dict({"plate": {"tare_s": 0.2}, "simulation": {"faults": [drop]}})
    asked, steps = [], weight_steps(20, np.zeros((1, 2)), 1)
    with pytest.raises(InputError, match="lost 3 times"):
        list(measure_devices(simulated_rig(config).plate, [], steps, config, asked.append, print))
    assert [step.name for step in asked] == ["Zero"] * 3


def test_a_trial_records_the_checks_that_ran_beside_the_daemon(check, tmp_path):
    config = write_config(tmp_path, plate={"rate_hz": 100}, imu={"driver": "off"})
    words = ("weight", "--simulate", "--config", config)
    with DaemonProcess(config) as daemon:
        daemon.wait_until_standing()
        latest = check(*words).json
        assert check(*words, "--fault", "dead").json["outcome"] == "fail"
        done = daemon.daq("trial", "start", "--subject", "S", "--condition", "C", "--duration", 1)
        assert done.returncode == 0, done.stderr
    (path,) = tmp_path.rglob("*.mcap")
    # A check with a simulated fault says nothing about the rig.
    recorded = {"date": latest["date"], "outcome": "pass", "source": "simulated", "causes": []}
    assert read_summary(path).trial.checks == {"weight": recorded}

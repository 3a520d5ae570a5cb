"""What a lab's driver, stage or health does wrong stays with its own device."""

import dataclasses
import time

import msgpack
import numpy as np
import pytest

import daq_service as daq
from daq_service.config import config_from_dict, config_to_dict
from daq_service.daemon.status import device_report
from daq_service.doctor.examination import Examination
from daq_service.kinds import Block, DriverError, Health, SourceInfo
from daq_service.pipeline.kinds import kinds_of
from daq_service.pipeline.kinds.guarded import STATUS_KEYS, GuardedHealth, GuardedStage
from daq_service.pipeline.kinds.guarded_source import GuardedSource
from daq_service.pipeline.raw_block import RawBlock
from daq_service.pipeline.stages import Stages
from daq_service.plugins import Group, Plugin
from daq_service.wire.collector import Collector
from tests.daemon_process import DaemonProcess, next_event, write_config
from tests.fakes.plugins import install, install_example, visible
from tests.subscriber import Received

PLUGIN = Plugin(Group.KINDS, "belt", "own", "lab-own", "0.1")
FAULTY = """
    import sys
    from daq_service.kinds import Health
    from lab_belt.belt import Belt, BeltConfig, SimulatedBelt, Stretch

    class Settings(BeltConfig, frozen=True):
        fault: str = ""
        kind = "strap"

    class Driver(SimulatedBelt):
        def read(self):
            sys.exit("no more")

        def close(self):
            raise OSError

    class Stage(Stretch):
        def process(self, rows):
            derived = super().process(rows)
            rows[:] = 0
            # It would work again from 0.8 s on. A daemon's clock is far beyond these times.
            return derived if derived[0, 0] in (0, 0.2, 0.4, 0.8, 1) else derived[:, 1]

    class Watch(Health):
        def report(self):
            return {"level": object()}

    class Strap(Belt):
        name = label = "strap"
        settings = Settings

        def source(self, settings):
            return Driver(100) if settings.fault == "driver" else super().source(settings)

        def stage(self, settings, rate_hz):
            return (Stage if settings.fault == "stage" else Stretch)(1.0)

        def health(self, settings):
            return Watch() if settings.fault == "health" else Health()
"""


@pytest.fixture
def site(tmp_path):
    kinds = {"strap": "faulty:Strap", "gone": "no_such_module"}
    return install(install_example(tmp_path / "site"), "lab-own", "0.1", kinds, faulty=FAULTY)


def test_the_daemon_and_the_trial_outlive_each(site, tmp_path):
    straps = {part: {"fault": part} for part in ("driver", "stage", "health")}
    config = write_config(tmp_path, straps=straps)

    def all_is_known(status):
        return status["notices"] and all(status["devices"][part]["problem"] for part in straps)

    with visible(site):
        daemon = DaemonProcess(config)
    # From here on, this process is a PC without the plugins.
    with daemon, daemon.client() as client:
        status = daemon.wait_for_status(all_is_known)
        examination = Examination(config, 0.1)
        checks = {check.name: check for check in examination.run() if not check.device}
        file = client.start_trial("S01", "open", 0.3, force=True)["file"]
        result = next_event(client, "result")
    assert daemon.process.returncode == 0
    assert any('"gone" of lab-own 0.1 cannot be used' in text for text in status["notices"])
    for part in straps:
        assert f"The {part}" in status["devices"][part]["problem"]
        assert "plugin lab-own 0.1 has failed" in status["devices"][part]["problem"]
        assert any(alarm.startswith(part) for alarm in status["alarms"])
    # The log has each event.
    assert daemon.log.count("stage: The stage of the plugin") == 1
    assert "configuration" not in checks and "stage (simulated)" in checks["rig"].measured
    assert not any("other settings" in one.text for one in checks["daemon"].findings)

    devices = daq.open_recording(file).devices
    counts = {name: len(one.index[one.in_trial]) for name, one in devices.items()}
    assert counts == {"plate": 300, "imu": 120, "stage": 30, "health": 30}
    assert np.array_equal(devices["stage"].values[:, 0], np.sin(devices["stage"].device_time_s))
    found = {(one["device"], one["code"]) for one in result["results"][0]["findings"]}
    assert found >= {
        ("stage", "device_fault"),
        ("health", "device_fault"),
        ("driver", "device_silent"),
    }
    assert daq.trial_result(file)["quality"] == result["quality"]
    with pytest.warns(UserWarning, match="recorded with lab-own 0.1"):
        assert len(Received(daq.read_messages(file)).columns("stage.raw", "stretch_v")) >= 30


def published(config, blocks, state=None):
    """The derived rows of blocks of 20 samples, and the state after them."""
    kind, collector = kinds_of(config)["waist"], Collector(["waist.breath"])
    stages = Stages(config, collector)
    if state:
        stages.restore(msgpack.unpackb(msgpack.packb(state)))
    for first in blocks:
        t_s = np.arange(first, first + 20) / 100
        rows = np.column_stack([t_s, 1 + t_s])
        stages.process(RawBlock("waist", first, rows, t_s, 100.0, [(20, 0.0)], kind=kind))
    return [row for message in collector.ready for row in message.data.tolist()], stages.state()


@pytest.mark.parametrize("cut", [20, 80])
def test_a_saved_state_goes_on_as_the_run_did_before_and_after_a_fault(site, cut):
    with visible(site):
        config = config_from_dict({"straps": {"waist": {"fault": "stage"}}})
        whole, _ = published(config, range(0, 120, 20))
        _, state = published(config, range(0, cut, 20))
        assert ("fault" in state["devices"]["waist"]) == (cut == 80)
        rest, _ = published(config, range(cut, 120, 20), state)
    t_s = np.arange(120) / 100
    np.testing.assert_allclose(whole, np.column_stack([t_s, np.where(t_s < 0.6, t_s, np.nan)]))
    np.testing.assert_array_equal(rest, whole[cut:])
    stated = config_from_dict(config_to_dict(config), with_plugins=False)
    rows, after = published(stated, [cut], state)
    assert (rows, after["devices"]["waist"]["next"]) == ([], cut + 20)


class Driver:
    def __init__(self, *changes):
        self._changes = list(changes)

    def open(self, warn):
        return SourceInfo("belt", details={"gain": np.float32(2), "range_v": np.arange(2)})

    def read(self):
        block = Block(np.ones((2, 1)), np.array([5.0, 5.01]), 100.0, time.perf_counter())
        return dataclasses.replace(block, **self._changes.pop(0))


def opened(*changes):
    source = GuardedSource(lambda: Driver(*changes), 1, PLUGIN)
    assert source.open(print).details == {"gain": 2.0, "range_v": [0, 1]}
    return source


@pytest.mark.parametrize(
    "change",
    [
        {"values": np.ones(2)},
        {"values": np.ones((2, 2))},
        {"values": [["a"], ["b"]]},
        {"device_time_s": np.array([5.0])},
        {"device_time_s": np.array([5.0, 4.0])},
        {"device_time_s": np.array([5.0, np.nan])},
        {"device_time_s": np.array([5000.0, 5010.0])},
        {"rate_hz": 0},
        {"rate_hz": None},
        {"t_read": 1.7e9},
        {"lost": -1},
        {"lost": 0.5},
        {"clipped": 3},
    ],
)
def test_a_block_that_breaks_the_contract_is_the_drivers_fault(change):
    with pytest.raises(DriverError, match=r"driver of the plugin lab-own 0\.1 has failed"):
        opened(change).read()


@pytest.mark.parametrize(("pace", "warnings"), [(1.01, 0), (0.5, 0), (1.25, 1)])
def test_a_clock_that_outruns_the_pcs_is_warned_of_once(pace, warnings):
    began, warned = time.perf_counter() - 30, []
    changes = [
        {"t_read": began + second, "device_time_s": pace * second + np.array([0, 0.01])}
        for second in range(30)
    ]
    source = GuardedSource(lambda: Driver(*changes), 1, PLUGIN)
    source.open(warned.append)
    for _ in changes:
        source.read()
    assert len([text for text in warned if "times are wrong" in text]) == warnings


def test_a_stage_that_does_not_give_the_time_first_is_given_up():
    swapping = type("Own", (), {"process": lambda self, rows: rows[:, ::-1]})
    stage = GuardedStage(swapping, 2, PLUGIN)
    np.testing.assert_array_equal(stage.process(np.array([[500.0, 1.0]])), [[500.0, np.nan]])
    assert "`t_s` as its first column" in stage.fault


def test_what_can_be_understood_of_a_block_is_taken():
    later = {"device_time_s": [6, 7], "rate_hz": 1}
    source = opened(
        {"values": [[1], [2]], "rate_hz": np.int64(100)},
        {},
        later,
        {"values": [], "device_time_s": []},
    )
    block = source.read()
    assert (block.values.dtype, type(block.rate_hz), block.restarted) == (np.float64, float, False)
    assert source.read().restarted, "its clock has gone back"
    source.open(print)
    assert source.read().restarted, "it has not said what was lost while it was closed"
    assert source.read() is None


@pytest.mark.parametrize(
    "members",
    [
        {"scan": lambda self, rows, clipped: 1},
        {"scan": lambda self, rows, clipped: (-1, ["a"])},
        {"next_second": lambda self: 1 / 0},
        {"report": lambda self: {"state": "running"}},
        {"report": lambda self: {"count": 2**70}},
    ],
)
def test_a_health_that_fails_is_given_up(members):
    health = GuardedHealth(type("Own", (Health,), members), PLUGIN)
    count, channels = health.scan(np.ones((2, 2)), 1)
    assert (count, list(channels)) == (1, ["sensor"])
    health.next_second()
    assert health.report() == {}
    assert "health check of the plugin lab-own 0.1 has failed" in health.fault


def test_a_plugin_can_replace_no_key_of_the_status_but_q():
    assert set(device_report("belt", "running")) - set(STATUS_KEYS) == {"q"}

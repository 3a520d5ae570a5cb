"""Set-up's commands in a whole `daq run`, with the real drivers over their stand-ins."""

import sys

import msgpack
import pytest
import zmq

from daq_service.config import load_config
from daq_service.errors import NoAnswerError, RefusedError
from tests.daemon_process import PATIENCE_S, DaemonProcess, run_daq, wait_for, write_config
from tests.fakes.stand_in_lab import CERTIFICATE, IMU_BAUD, Lab

KEY = "plate.sensitivity_mv_per_n"
REAL = {"plate.driver": "ni"} | {f"{KEY}.{i}": str(x) for i, x in enumerate(CERTIFICATE)}
needs_a_pty = pytest.mark.skipif(sys.platform == "win32", reason="the stand-in IMU needs a pty")


def setup_when(daq, condition):
    def look():
        assert daq.process.poll() is None, daq.log
        try:
            state = daq.command("setup")
        except NoAnswerError:
            return None
        return condition(state) and state

    return wait_for(look, "Set-up's state")


def save(daq, entries, **more):
    daq.command("setup_save", entries=entries, **more)
    return setup_when(daq, lambda state: not state["changing"])["change"]


@needs_a_pty
def test_settings_that_do_not_start_leave_the_old_ones_and_their_file(tmp_path):
    lab = Lab(tmp_path)
    with lab.run() as daq:
        daq.wait_for_status()
        (port,) = (one["device"] for one in daq.command("setup_devices")["serial"])
        imu = {"imu.driver": "serial", "imu.port": port, "imu.rate_hz": "50"}
        assert save(daq, REAL | imu | {"imu.baud": str(IMU_BAUD)})["state"] == "saved"
        saved = (file := lab.folder / "daq-rig.toml").read_bytes()
        # The driver refuses the first at once, and goes on looking for the second.
        for entries, why in [({"imu.baud": "1200"}, "baud"), ({"plate.device": "Dev9"}, "Dev9")]:
            change = save(daq, entries)
            assert (change["state"], why in change["text"]) == ("undone", True)
            daq.wait_for_status(
                lambda s: {d["state"] for d in s["devices"].values()} == {"running"}
            )
        assert (file.read_bytes(), list(lab.folder.glob("*.bak"))) == (saved, [])

    # The next `daq run` in that folder finds the file, here with the wrong baud rate in it.
    file.write_text(
        file.read_text().replace(str(IMU_BAUD), "460800").replace(port, str(tmp_path / "imu"))
    )
    with lab.run() as daq:
        daq.wait_for_status(lambda status: status["devices"]["imu"]["state"] == "down")
        (port,) = (one["device"] for one in daq.command("setup_devices")["serial"])
        daq.command("setup_listen", port=port)
        listening = setup_when(daq, lambda s: s["listening"]["state"] != "working")["listening"]
        assert listening["heard"] == {"protocol": "xsens", "baud": IMU_BAUD, "rate_hz": 50}


@needs_a_pty
def test_a_slip_is_named_in_place_of_the_participant(tmp_path):
    lab = Lab(tmp_path)
    in_newtons_per_volt = {f"{KEY}.{i}": str(1000 / x) for i, x in enumerate(CERTIFICATE)}
    with lab.run() as daq:
        daq.wait_for_status()
        with pytest.raises(RefusedError) as refusal:
            daq.command("setup_save", entries=REAL | in_newtons_per_volt)
        assert "in N/V" in refusal.value.problems[0]
        save(daq, REAL | in_newtons_per_volt, force=True)
        daq.command("tare")
        lab.step_on()
        assert ["in N/V" in alarm for alarm in daq.command("status")["alarms"]] == [True]
        with pytest.raises(RefusedError) as refusal:
            daq.command("trial_start", subject="S01", condition="C")
        assert "in N/V" in refusal.value.problems[0]
        assert "Nobody" not in str(refusal.value)


def test_a_broken_file_is_mended_without_a_terminal_but_not_during_a_visit(tmp_path):
    addresses, config = write_config(tmp_path, imu={"driver": "off"}), tmp_path / "lab.toml"
    plate = "[plate]\nrate_hz = 100\na_mm = 210,5\nb_mm = 260  # measured\n"
    config.write_text(addresses.read_text() + plate)
    ended = run_daq("run", "--config", config)
    assert (ended.returncode, "decimal comma" in ended.stderr, "--setup" in ended.stderr) == (
        1,
        True,
        True,
    )
    with DaemonProcess(config, "run", "--setup") as daq:
        daq.config = addresses
        status = daq.wait_for_status()
        assert (status["mode"], status["healthy"]) == ("setup", False)
        with pytest.raises(RefusedError, match=r"No rig runs.*decimal comma"):
            daq.command("trial_start", subject="S01", condition="C", force=True)
        assert save(daq, {"plate.b_mm": "250"})["state"] == "saved"
        daq.config = config
        assert "b_mm = 250  # measured" in config.read_text()
        assert (
            daq.command("config")["config"]["plate"]["a_mm"]
            == load_config(config).plate.a_mm
            == 210.5
        )

        # A check that has failed meanwhile, in any process, refuses a start.
        failed = daq.daq("check", "weight", "--simulate", "--tolerance", 0.01, "--limit", 0.01)
        assert failed.returncode == 1, failed.stderr
        status = daq.wait_for_status(lambda s: s["devices"]["plate"]["calibration"] == "failed")
        assert not status["healthy"]
        with pytest.raises(RefusedError, match="failed the weight check"):
            daq.command("trial_start", subject="S01", condition="C")
        daq.command("trial_start", subject="S01", condition="C", force=True)
        with pytest.raises(RefusedError, match="A trial is under way"):
            daq.command("setup_save")
        daq.command("trial_stop")
        with pytest.raises(RefusedError, match="The visit of S01"):
            daq.command("setup_save")
        result = daq.wait_for_status(lambda status: status["result"])["result"]
        assert (result["verdict"], "failed the weight check" in result["findings"][0]) == (
            "bad",
            True,
        )
        daq.command("next_participant")

        config.write_text(config.read_text() + "[recording]\ndirectory = 'elsewhere'\n")
        with pytest.raises(RefusedError, match=r"\[recording\] has been edited"):
            daq.command("setup_save")


def test_a_check_for_the_page_takes_no_stale_answer_and_can_be_cancelled(tmp_path):
    config = write_config(tmp_path, imu={"driver": "off"}, plate={"rate_hz": 100})
    with DaemonProcess(config) as daq:
        daq.wait_until_standing()
        with pytest.raises(RefusedError, match="Mass of the weight: This is not a number"):
            daq.command("setup_check", check="weight", entries={"mass": "20 --tolerance=50"})
        job = daq.command("setup_check", check="weight", entries={"mass": "20,5"})["check"]["id"]
        setup_when(
            daq, lambda state: "20.5 kg" in state["check"].get("step", {}).get("instruction", "")
        )
        with pytest.raises(RefusedError, match="no longer the present one"):
            daq.command("setup_answer", job=job, asked=7)
        with pytest.raises(RefusedError, match="A lab check is under way"):
            daq.command("setup_save")
        assert daq.command("setup_answer", job=job, cancel=True)["check"]["state"] == "cancelled"
        # The simulated operator takes the weight away, and the body is back.
        daq.wait_for_status(lambda status: status["devices"]["plate"]["load_n"] > 600)
        assert daq.command("setup_history")["checks"] == []


@pytest.mark.skipif(sys.platform == "win32", reason="Windows renames no folder that is in use")
def test_nothing_is_saved_while_a_trial_waits_for_its_folder(tmp_path):
    config = write_config(tmp_path, imu={"driver": "off"}, plate={"rate_hz": 100})
    with DaemonProcess(config) as daq:
        daq.wait_until_standing()
        (tmp_path / "recordings").rename(tmp_path / "away")
        daq.wait_for_status(lambda status: "cannot be written" in " ".join(status["alarms"]))
        with pytest.raises(RefusedError, match="Get it back first"):
            daq.command("setup_save", entries={"plate.b_mm": "250"})
        (tmp_path / "away").rename(tmp_path / "recordings")
        setup_when(daq, lambda state: not state["cannot_save"])
        assert save(daq, {"plate.b_mm": "250"})["state"] == "saved"


def test_a_save_that_is_sent_again_to_the_next_daemon_gets_its_first_answer(tmp_path):
    config = write_config(tmp_path, imu={"driver": "off"}, plate={"rate_hz": 100})
    entries = {"plate.b_mm": "250"}
    request = {"v": 1, "id": "once", "command": "setup_save", "args": {"entries": entries}}
    with DaemonProcess(config) as daq, zmq.Context() as context, context.socket(zmq.REQ) as link:
        daq.wait_for_status()
        link.linger, link.rcvtimeo = 0, int(1000 * PATIENCE_S)
        link.connect(load_config(config).network.control)
        link.send(msgpack.packb(request))
        first = link.recv()
        change = setup_when(daq, lambda state: not state["changing"])["change"]
        link.send(msgpack.packb(request))
        assert link.recv() == first
        assert (change["state"], daq.command("setup")["change"]) == ("saved", change)

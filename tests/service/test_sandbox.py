"""The programs inside the mounts that the staged units describe. No systemd runs here."""

import shlex
import stat
import sys

import pytest

from daq_service.service.key_folder import make_keys
from tests.daemon_process import next_event, wait_for
from tests.service.staged_machine import DAEMON, DASHBOARD, StagedMachine, needs_linux

pytestmark = needs_linux


def test_each_unit_can_write_what_it_has_to_and_no_more(tmp_path):
    make_keys(tmp_path / "keys", "local")
    replace = "cp daq.toml daq.toml.1.bak && echo '# saved' > new && mv new daq.toml"
    with StagedMachine(tmp_path, network={"keys": "keys"}) as machine:
        daemon, dashboard = machine.shell(DAEMON), machine.shell(DASHBOARD)
        for works in (daemon, dashboard):
            assert works("mkdir -p /var/lib/daq-service/recordings/subjects")
            assert works("touch /var/lib/daq-service/recordings/subjects/S01.json")
            assert works('test "$STATE_DIRECTORY" = /var/lib/daq-service')
            assert works('mkdir -p "$MPLCONFIGDIR" "$NUMBA_CACHE_DIR"')
            assert works("test -r /etc/daq-service/keys/server.key_secret")
            assert not works("touch /etc/daq-service/keys/control/mine.key")
            assert not works("mv /etc/daq-service/keys /etc/daq-service/old-keys")
            for closed in ("/etc", "/etc/systemd/system", "/var/lib", "/mnt", "/home"):
                assert not works(f"touch {closed}/mine")
        assert not dashboard(f"cd /etc/daq-service && {replace}")
        assert daemon(f"cd /etc/daq-service && {replace}")
        assert dashboard("grep saved /etc/daq-service/daq.toml")


@pytest.mark.parametrize(
    "mount_point",
    ["/mnt", "/mnt/a", "/media/lab/a", "/run/media/lab/a", "/srv/lab", "/home/lab/a", "/home/a"],
)
def test_a_drive_is_writable_whenever_it_is_there(tmp_path, mount_point):
    fstab = f"LABEL=study {mount_point} ext4 nofail 0 2\n"
    study = f"{mount_point}/2027/study"
    with StagedMachine(tmp_path, fstab, recording={"directory": study}) as machine:
        machine.on_drive("2027/study").mkdir(parents=True)
        shells = [machine.shell(DAEMON)]
        machine.plug(mount_point)
        shells += [machine.shell(DAEMON), machine.shell(DASHBOARD)]
        for visit in ("first", "second"):
            assert all(works(f"echo >> {study}/{visit}") for works in shells)
            assert machine.on_drive(f"2027/study/{visit}").read_text() == "\n\n\n"
            machine.pull(mount_point)
            # A mount that lived on in a sandbox would hide the drive when it comes back.
            assert not any(works(f"test -e {study}") for works in shells)
            machine.plug(mount_point)


def test_a_folder_in_a_home_is_all_that_shows_of_it(tmp_path):
    with StagedMachine(tmp_path, recording={"directory": "/home/lab/study"}) as machine:
        for name in ("study", "letters"):
            machine.path(f"/home/lab/{name}").mkdir(parents=True)
        for works in map(machine.shell, (DAEMON, DASHBOARD)):
            assert works("touch /home/lab/study/mine")
            assert not works("test -e /home/lab/letters")


def test_set_up_mends_a_broken_file_under_the_service(tmp_path):
    def ask(command, **args):
        return machine.post("/api/command", {"command": command, "args": args}).get("result")

    with StagedMachine(tmp_path, plate={"driver": "off"}) as machine:
        file = machine.path("/etc/daq-service/daq.toml")
        file.write_text(file.read_text() + "[imu]\nheight_m = 105  # on the belt\n")
        machine.start(DAEMON)
        machine.start(DASHBOARD)
        machine.get("/api/sign-in")
        assert "write 1.05" in wait_for(lambda: ask("setup"))["problems"][0]
        ask("setup_save", entries={"imu.height_m": "1,05"})
        wait_for(lambda: (state := ask("setup")) and not state["changing"])
        assert ask("status")["devices"]["imu"]["height_m"] == 1.05
        assert "height_m = 1.05  # on the belt" in file.read_text()
        assert len(list(file.parent.glob("daq.toml.*.bak"))) == 1


def listed(machine, subject):
    """The page leaves a trial out until the daemon's next status says that it is over."""
    (trial,) = wait_for(lambda: machine.get(f"/api/trials?subject={subject}")["trials"], "a trial")
    return trial


def test_a_study_is_taken_and_corrected_on_a_drive_that_comes_and_goes(tmp_path):
    stick, study = "/media/lab/stick", "/media/lab/stick/study"
    with StagedMachine(
        tmp_path, recording={"directory": study}, plate={"driver": "off"}
    ) as machine:
        # The service has met the study on an earlier day.
        machine.plug(stick)
        machine.on_drive("study").mkdir()
        meet = f"import daq_service.study.identity as study; study.enter({study!r})"
        assert machine.shell(DAEMON)(shlex.join([sys.executable, "-c", meet]))
        machine.pull(stick)

        daemon = machine.start(DAEMON)
        machine.start(DASHBOARD)
        for subject in ("S01", "S02"):
            daemon.wait_for_status(lambda status: any(study in text for text in status["alarms"]))
            assert list(machine.path(stick).iterdir()) == []
            machine.plug(stick)
            daemon.wait_for_status(lambda status: status["healthy"])
            with daemon.client() as client:
                client.command("trial_start", subject=subject, condition="open", duration_s=1)
                assert next_event(client, "result")["file"].startswith(study)

            trial = listed(machine, subject)
            machine.post("/api/subject", {"code": subject, "stature_m": 1.7})
            machine.post("/api/amend", {"trials": {trial["id"]: {"note": f"{subject} sneezed"}}})
            machine.pull(stick)

    saved = [path for path in machine.on_drive("study").rglob("*") if path.is_file()]
    assert sum(path.suffix == ".mcap" for path in saved) == 2
    texts = [path.read_text() for path in saved if path.suffix == ".json"]
    assert sum('"stature_m": 1.7' in text and '"code"' in text for text in texts) == 2
    assert all(any(f"{code} sneezed" in text for text in texts) for code in ("S01", "S02"))
    assert {stat.S_IMODE(path.stat().st_mode) for path in saved if path.suffix != ".lock"} == {
        0o640
    }

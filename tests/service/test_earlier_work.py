"""What `daq service install` does about the folder that `daq run` has recorded into."""

import os
import stat
import sys
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from daq_service.cli.main import daq
from daq_service.labchecks.log import latest_checks, new_check_folder, write_result
from daq_service.service import linux
from daq_service.service.installed_config import service_settings
from daq_service.service.plan import Copy, Run, carry_out
from daq_service.service.program import this_program

for_linux = pytest.mark.skipif(sys.platform == "win32", reason="a unit needs a POSIX Python's path")
RECORDINGS = {
    "linux": "var/lib/daq-service/recordings",
    "windows": "ProgramData/daq-service/recordings",
}
systems = pytest.mark.parametrize("system", [pytest.param("linux", marks=for_linux), "windows"])


def check(folder, outcome):
    run = new_check_folder(folder, "rig", "weight")
    write_result(run, {"date": "2027-01-01", "outcome": outcome, "source": "rig", "causes": []})
    return run


def install(tmp_path, system, directory="mine"):
    (tmp_path / "daq.toml").write_text(f"recording.directory = '{directory}'\n")
    options = ["--root", tmp_path / "root", "--system", system, "--config", tmp_path / "daq.toml"]
    done = CliRunner().invoke(daq, ["service", "install", *map(str, options)])
    assert done.exit_code == 0, done.output
    return done.stdout


@systems
def test_the_lab_checks_are_carried_over_and_the_rest_is_spoken_of(tmp_path, system):
    earlier, now = tmp_path / "mine", tmp_path / "root" / RECORDINGS[system]
    run = check(earlier, "fail").relative_to(earlier)
    (earlier / "trial.mcap").touch()
    said = install(tmp_path, system)
    assert latest_checks(now)["weight"]["outcome"] == "fail"
    assert [path.name for path in now.iterdir()] == ["checks"]
    assert (earlier / run / "result.json").exists()
    assert f"does not record into {earlier}. Its lab checks are copied to" in said
    assert "recordings, subjects and protocols stay there" in said

    (now / run / "result.json").write_text("the service's own")
    check(earlier, "pass")
    install(tmp_path, system)
    assert (now / run / "result.json").read_text() == "the service's own"
    assert latest_checks(now)["weight"]["outcome"] == "pass"


@systems
def test_nothing_is_said_of_a_folder_that_was_never_used(tmp_path, system):
    assert "mine" not in install(tmp_path, system)


@for_linux
def test_a_folder_with_a_full_path_is_taken_over(tmp_path):
    check(tmp_path / "mine", "pass")
    said = install(tmp_path, "linux", tmp_path / "mine")
    assert "goes on with the recordings, subjects, protocols and checks" in said
    assert "copy: " not in said


@for_linux
def test_the_services_own_user_writes_the_copies_before_the_daemon_starts(tmp_path, monkeypatch):
    run = check(tmp_path / "mine", "pass")
    (run / "link").symlink_to(tmp_path / "daq.toml")
    (tmp_path / "daq.toml").write_text("recording.directory = 'mine'\n")
    settings = service_settings(tmp_path / "daq.toml", linux.CONFIG, linux.RECORDINGS, tmp_path)
    steps = linux.install(settings, this_program())
    order = [step.command[:2] if isinstance(step, Run) else type(step) for step in steps]
    assert (
        order.index(("install", "-d")) < order.index(Copy) < order.index(("systemctl", "restart"))
    )

    copy, target, user_ids = steps[order.index(Copy)], tmp_path / "copied", []
    accounts = {"daq-service": SimpleNamespace(pw_uid=990, pw_gid=991)}
    monkeypatch.setattr("pwd.getpwnam", accounts.__getitem__)
    monkeypatch.setattr(os, "setegid", lambda _: None)
    monkeypatch.setattr(os, "seteuid", lambda user: user_ids.append((user, target.exists())))
    umask = os.umask(0o077)
    try:
        carry_out(Copy(copy.source, target, copy.owner), None)
    finally:
        os.umask(umask)
    assert user_ids == [(990, False), (os.geteuid(), True)]
    modes = {path.name: stat.S_IMODE(path.lstat().st_mode) for path in target.rglob("*")}
    assert modes == {"rig": 0o750, "weight": 0o750, run.name: 0o750, "result.json": 0o640}


@systems
def test_set_ups_file_is_taken_once_and_then_leaves_the_services_own_alone(
    tmp_path, system, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "daq-rig.toml").write_text("plate.b_mm = 250\n")
    words = ["service", "install", "--root", "root", "--system", system]
    assert CliRunner().invoke(daq, words).exit_code == 0
    (installed,) = (tmp_path / "root").rglob("*.toml")
    installed.write_text(installed.read_text().replace("b_mm = 250", "b_mm = 240"))
    again = CliRunner().invoke(daq, words)
    assert (again.exit_code, "daq-rig.toml is not used" in again.stderr) == (0, True)
    assert "b_mm = 240" in installed.read_text()

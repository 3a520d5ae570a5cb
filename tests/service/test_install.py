"""`daq service`, staged below a folder and judged by systemd's own tools. Nothing is installed."""

import os
import re
import shlex
import shutil
import stat
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path, PurePosixPath, PureWindowsPath
from xml.etree import ElementTree

import psutil
import pytest
from click.testing import CliRunner

from daq_service.cli import service
from daq_service.cli.main import daq
from daq_service.config import load_config, read_toml
from daq_service.errors import DaqError
from daq_service.service import linux
from daq_service.service.installed_config import service_settings
from daq_service.service.plan import Run, carry_out
from daq_service.service.program import Program, this_program
from daq_service.study import identity
from drivers.imu.serial_port import PortInfo

REPOSITORY = Path(__file__).parents[2]
UNITS = ("daq-service.service", "daq-dashboard.service")
needs_systemd = pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="no systemd-analyze")
for_linux = pytest.mark.skipif(sys.platform == "win32", reason="a unit needs a POSIX Python's path")


def invoke(*args):
    runner = CliRunner(env={"DAQ_CONFIG": None})
    return runner.invoke(daq, list(map(str, args)), catch_exceptions=False)


@pytest.fixture
def root(tmp_path):
    return tmp_path / "root"


@pytest.fixture
def install(tmp_path, root):
    def install(settings=None, *options, encoding="utf-8"):
        if settings is not None:
            (tmp_path / "daq.toml").write_text(settings, encoding=encoding)
            options += ("--config", tmp_path / "daq.toml")
        return invoke("service", "install", "--root", root, *options)

    return install


def files(root):
    return {str(p.relative_to(root)): p.read_bytes() for p in root.rglob("*") if p.is_file()}


def unit(root, name=UNITS[0]):
    return (root / "etc/systemd/system" / name).read_text()


def analyze(*args):
    done = subprocess.run(["systemd-analyze", *args], capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    return done


@needs_systemd
@pytest.mark.parametrize(
    "recordings", [None, "/srv/balance lab 100%", "/home/lab/data", "/var/a b%/c"]
)
def test_the_units_verify_and_are_well_sandboxed(install, root, recordings):
    folder = REPOSITORY / "systemd"
    if recordings:
        install(f"[recording]\ndirectory = '{recordings}'\n")
        folder = root / "etc/systemd/system"
    # A line that systemd ignores gives only a message, and no failure.
    assert "daq-" not in analyze("verify", *(folder / name for name in UNITS)).stderr
    for name in UNITS:
        report = analyze("security", "--offline=true", folder / name).stdout
        assert float(re.search(r"Overall exposure level for \S+: (\S+)", report)[1]) <= 2.5


@needs_systemd
def test_systemds_own_tools_make_the_user_and_enable_the_units(install, root):
    install()
    subprocess.run(["systemd-sysusers", f"--root={root}"], check=True, capture_output=True)
    assert re.search("^daq-service:.*nologin$", (root / "etc/passwd").read_text(), re.MULTILINE)
    assert re.search("^dialout:.*:daq-service$", (root / "etc/group").read_text(), re.MULTILINE)
    subprocess.run(["systemctl", f"--root={root}", "enable", *UNITS], check=True)
    wanted = root / "etc/systemd/system/multi-user.target.wants"
    assert {path.name for path in wanted.iterdir()} == set(UNITS)


@pytest.mark.parametrize("name", UNITS)
@for_linux
def test_each_units_command_is_one_that_this_program_takes(install, root, name):
    install()
    command = shlex.split(re.search("^ExecStart=(.*)", unit(root, name), re.MULTILINE)[1])
    done = subprocess.run([*command, "--help"], capture_output=True, text=True, cwd=root)
    assert done.returncode == 0, done.stderr


@for_linux
def test_the_sandbox_shows_a_program_and_recordings_that_lie_in_a_home(install, root, monkeypatch):
    home = PurePosixPath("/home/lab/venv")
    program = Program(home / "bin/python", (home, PurePosixPath("/usr")))
    monkeypatch.setattr("daq_service.cli.service.this_program", lambda: program)
    said = install("recording.directory = '/home/lab/data'\n").stdout
    assert "install -d -o daq-service -g daq-service -m 750 /home/lab/data" in said
    for name in UNITS:
        bound = re.findall("^Bind.*", unit(root, name), re.MULTILINE)
        assert bound == ['BindPaths=-"/home/lab/data"', 'BindReadOnlyPaths=-"/home/lab/venv"']


@for_linux
def test_the_daemon_may_write_to_its_spare_folder(install, root):
    install("recording.spare_directory = '/srv/spare'\n")
    assert 'ReadWritePaths=-"/srv"' in unit(root)
    assert "/srv" not in unit(root, UNITS[1])
    said = install("recording.spare_directory = 'near'\n", "--system", "windows").stdout
    assert r"icacls.exe C:\ProgramData\daq-service\spare" in said


@for_linux
def test_a_worker_that_is_killed_for_memory_ends_neither_unit(install, root):
    install()
    assert all("\nOOMPolicy=continue\n" in unit(root, name) for name in UNITS)


@for_linux
@pytest.mark.parametrize("mount_point", ["/mnt/my stick", "/media/lab/stick"])
def test_nothing_is_made_in_the_place_of_an_absent_drive(install, root, mount_point):
    (root / "etc").mkdir(parents=True)
    (root / "etc/fstab").write_text("# drives\nLABEL=a /mnt/my\\040stick ext4 nofail\n")
    said = install(f"recording.directory = '{mount_point}/study'\n").stdout
    assert f"{mount_point}/study" not in "".join(re.findall("skip: install.*", said))
    # On the machine itself, the first step refuses a drive that the service has never met.
    settings = service_settings(None, linux.CONFIG, linux.RECORDINGS, root)
    with pytest.raises(DaqError, match="is not mounted"):
        carry_out(linux.install(settings, this_program())[0], None)


@for_linux
def test_an_upgrade_goes_ahead_while_the_studys_drive_is_away(install, root, monkeypatch):
    study = root / "mnt/stick/study"
    with monkeypatch.context() as plugged_in:
        plugged_in.setattr(identity, "_drive", lambda folder: "the stick")
        identity.enter(study)
    shutil.rmtree(study)
    said = install("recording.directory = '/mnt/stick/study'\n").stdout
    assert "750 /mnt/stick/study" not in said
    settings = service_settings(None, linux.CONFIG, linux.RECORDINGS, root)
    assert carry_out(linux.install(settings, this_program())[0], None) == []


@for_linux
def test_a_link_is_granted_by_where_it_leads(install, root, tmp_path):
    (tmp_path / "study").symlink_to("/mnt/stick/study")
    install(f"recording.directory = '{tmp_path}/study'\n")
    assert 'ReadWritePaths=-"/mnt"' in unit(root)


@for_linux
def test_a_drive_in_a_closed_home_is_reached_by_a_mount_of_its_own(install, root):
    (root / "home/lab").mkdir(mode=0o700, parents=True)
    (root / "etc").mkdir()
    (root / "etc/fstab").write_text("LABEL=a /home/lab/stick ext4 nofail\n")
    install("recording.directory = '/home/lab/stick/study'\n")
    assert 'ProtectHome=tmpfs\nBindPaths=-"/home/lab/stick/study"' in unit(root)


@for_linux
def test_root_follows_no_link_that_the_service_has_left(install, root, tmp_path):
    invoke("keys", "init", "--folder", tmp_path / "keys")
    (folder := root / "etc/daq-service").mkdir(parents=True)
    (other := tmp_path / "other").write_text("untouched")
    (folder / ".daq.toml.new").symlink_to(other)
    said = install("network.keys = 'keys'\n").stdout
    assert other.read_text() == "untouched"
    assert "chown -hRP root:daq-service /etc/daq-service/keys\n" in said
    lines = (root / "etc/tmpfiles.d/daq-service.conf").read_text().splitlines()
    assert [line for line in lines if not line.startswith("#")] == [
        "d /etc/daq-service 2750 daq-service daq-service"
    ]


@for_linux
def test_keys_beside_the_settings_are_refused(install, root):
    install()
    (root / "etc/daq-service/daq.toml").write_text("network.keys = '.'\n")
    assert 'set network.keys = "keys"' in install().stderr


@pytest.mark.parametrize("system", [pytest.param("linux", marks=for_linux), "windows"])
def test_folders_that_the_service_may_have_named_itself_need_consent(
    install, root, monkeypatch, system
):
    monkeypatch.setattr(service, "_is_live", lambda *_: True)
    monkeypatch.setattr(service, "refuse_during_trial", lambda _: None)

    def again(*options, answer=""):
        arguments = ["service", "install", "--root", str(root), "--system", system, *options]
        return CliRunner(env={"DAQ_CONFIG": None}).invoke(daq, arguments, input=answer)

    install("plate.a_mm = 200\n", "--system", system)
    (config,) = root.rglob("daq.toml")
    config.write_text(config.read_text().replace("200", "210"))
    assert again().exit_code == 0
    for name, consent in (("one", {"answer": "y\n"}), ("two", {})):
        config.write_text(f"recording.directory = '/srv/{name}'\n")
        before, refused = files(root), again()
        assert (refused.exit_code, files(root)) == (1, before)
        assert name in refused.stdout
        assert "--new-folders" in refused.stderr
        assert again(*([] if consent else ["--new-folders"]), **consent).exit_code == 0
        assert again().exit_code == 0


def test_on_windows_the_service_may_add_files_and_change_only_its_settings(install):
    said = install("", "--system", "windows").stdout
    home = r"C:\ProgramData\daq-service"
    assert f"icacls.exe {home} /grant *S-1-5-19:(WD) *S-1-3-0:(OI)(NP)(IO)M\n" in said
    assert f"icacls.exe {home}\\daq.toml /grant:r *S-1-5-19:M\n" in said
    assert "daq-service:(OI)(CI)RX *S-1-5-19:(OI)(CI)RX\n" in said


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@for_linux
def test_settings_and_keys_are_copied_privately(install, root, tmp_path, encoding):
    invoke("keys", "init", "--folder", tmp_path / "secrets")
    settings = "[plate]\na_mm = 200  # measured, ±1\n[network]\nkeys = 'secrets'\n"
    before = os.umask(0)
    try:
        install(settings, encoding=encoding)
    finally:
        os.umask(before)
    folder = root / "etc/daq-service"
    config = load_config(folder / "daq.toml")
    assert (config.plate.a_mm, config.recording.directory) == (200, str(linux.RECORDINGS))
    assert "# measured, ±1" in (folder / "daq.toml").read_text(encoding="utf-8")
    assert files(Path(config.network.keys)) == files(tmp_path / "secrets")
    modes = {(p.is_dir(), stat.S_IMODE(p.stat().st_mode)) for p in (folder, *folder.rglob("*"))}
    assert modes == {(True, 0o2750), (False, 0o640)}


def test_installing_again_never_overwrites_the_settings(install, root):
    install("plate.a_mm = 200\n")
    first = files(root)
    assert install("plate.a_mm = 200\n").exit_code == install().exit_code == 0
    assert "already has other settings" in install("plate.a_mm = 120\n").stderr
    assert files(root) == first


@for_linux
def test_uninstalling_leaves_only_the_users_files(install, root):
    install()
    recording = root / "var/lib/daq-service/recordings/trial.mcap"
    recording.parent.mkdir(parents=True)
    recording.touch()
    assert invoke("service", "uninstall", "--root", root).exit_code == 0
    assert set(files(root)) == {"etc/daq-service/daq.toml", str(recording.relative_to(root))}


@for_linux
def test_a_dry_run_lists_the_steps_and_changes_nothing(install, root):
    said = install("network.dashboard = ''\n", "--dry-run").stdout
    assert "systemctl enable daq-service.service\n" in said
    assert not root.exists()
    install()
    before = files(root)
    assert "remove: " in invoke("service", "uninstall", "--root", root, "--dry-run").stdout
    assert files(root) == before


@pytest.mark.parametrize(
    ("settings", "options", "message"),
    [
        ("plate.rate = 1", (), "Did you mean plate.rate_hz"),
        ("network.keys = 'none'", (), "daq keys"),
        ("imu = {driver = 'file', path = 'x'}", (), "over and over"),
        ("imus.chest = {driver = 'file', path = 'x'}", (), "over and over"),
        pytest.param("recording.directory = '/'", (), "folder of its own", marks=for_linux),
        pytest.param("network.publish = 'ipc:///tmp/d'", (), "/run/daq-service/", marks=for_linux),
        pytest.param("recording.directory = '/srv/$HOME'", (), "cannot take", marks=for_linux),
        pytest.param('recording.directory = "/a\\nUser=root"', (), "full path", marks=for_linux),
        pytest.param("", ("--usb-id", "FTDI"), "0403:6001", marks=for_linux),
        ("", ("--usb-id", "0403:6001", "--system", "windows"), "on Linux"),
    ],
)
def test_what_cannot_work_is_refused_before_any_change(install, root, settings, options, message):
    result = install(settings, *options)
    assert result.exit_code == 1
    assert message in result.stderr
    assert not root.exists()


def test_a_command_that_fails_stops_the_installation_with_its_own_words():
    failing = (sys.executable, "-c", "raise SystemExit('no such unit')")
    carry_out(Run(failing, may_fail=True), None)
    with pytest.raises(DaqError, match="failed: no such unit"):
        carry_out(Run(failing), None)


@pytest.mark.parametrize(
    ("port", "options", "match"),
    [
        ("/dev/daq-imu", (), 'ATTRS{idVendor}=="2639", GOTO'),
        ("/dev/ttyUSB7", (), '"0403", ATTRS{idProduct}=="6001", ATTRS{serial}=="A502", GOTO'),
        ("1A86:7523", (), '"1a86", ATTRS{idProduct}=="7523", GOTO'),
        ("/dev/ttyUSB7", ("--usb-id", "10c4:ea60"), '"10c4", ATTRS{idProduct}=="ea60", GOTO'),
    ],
)
@for_linux
def test_the_udev_rule_picks_out_the_imu(install, root, monkeypatch, port, options, match):
    plugged_in = [PortInfo("/dev/ttyUSB7", "FT232R", "0403:6001", "A502")]
    monkeypatch.setattr(linux, "list_serial_ports", lambda: plugged_in)
    install(f"imu = {{driver = 'serial', port = '{port}'}}\n", *options)
    assert match in (root / "etc/udev/rules.d/99-daq-imu.rules").read_text()


@pytest.mark.parametrize(
    ("settings", "opened"),
    [
        ("", []),
        ("lsl.markers = ['cues']", ["UDP localport=16572-16604"]),
        ("lsl.outlet = true", ["UDP localport=16571,16572-16604", "TCP localport=16572-16604"]),
    ],
)
def test_windows_firewall_is_opened_only_as_far_as_lsl_needs(
    install, root, monkeypatch, settings, opened
):
    venv, python = PureWindowsPath(r"C:\venv"), PureWindowsPath(r"C:\Program Files\python.exe")
    program = Program(venv / "Scripts/python.exe", (venv,), interpreter=python)
    monkeypatch.setattr(service, "this_program", lambda: program)

    def rules(result):
        return re.findall("netsh.exe advfirewall firewall (.*)", result.stdout)

    close = "delete rule name=daq-service-lsl"
    allow = f'add rule name=daq-service-lsl dir=in action=allow "program={python}"'
    added = [f"{allow} remoteip=localsubnet protocol={ports}" for ports in opened]
    assert rules(install(settings, "--system", "windows")) == [close, *added]
    assert rules(invoke("service", "uninstall", "--root", root, "--system", "windows")) == [close]


def test_the_firewall_is_given_the_program_that_the_system_sees_running():
    if sys.platform == "win32":
        # Wine lacks the call with which psutil asks.
        from _winapi import GetModuleFileName

        running = GetModuleFileName(0)
    else:
        running = psutil.Process().exe()
    assert this_program().interpreter.samefile(running)


def test_the_windows_task_starts_the_keeper_at_boot_without_limits(install, root, monkeypatch):
    venv = PureWindowsPath(r"C:\Users\R&D lab\venv")
    program = Program(venv / "Scripts/python.exe", (venv,))
    monkeypatch.setattr("daq_service.cli.service.this_program", lambda: program)
    said = install("", "--system", "windows").stdout
    folder = root / "ProgramData/daq-service"
    task = {
        element.tag.partition("}")[2]: element.text
        for element in ElementTree.parse(folder / "task.xml").iter()
    }
    assert "BootTrigger" in task
    assert (task["ExecutionTimeLimit"], task["Command"]) == ("PT0S", f'"{program.python}"')
    arguments = task["Arguments"].split()
    assert invoke(*arguments[arguments.index("service") :], "--help").exit_code == 0
    recordings = read_toml(folder / "daq.toml")["recording"]["directory"]
    assert recordings == r"C:\ProgramData\daq-service\recordings"
    assert said.index("/inheritance:r") < said.index("write: ")
    assert f'icacls.exe "{venv}" /grant:r *S-1-5-19:(OI)(CI)RX' in said
    invoke("service", "uninstall", "--root", root, "--system", "windows")
    assert list(files(folder)) == ["daq.toml"]


@for_linux
def test_a_wheel_built_from_the_sdist_installs_the_repositorys_units(tmp_path, root):
    def build(kind, source):
        command = [sys.executable, "-m", "hatchling", "build", "-t", kind, "-d", tmp_path]
        subprocess.run(command, cwd=source, check=True, capture_output=True)

    build("sdist", REPOSITORY)
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as sdist:
        sdist.extractall(tmp_path / "source", filter="data")
    build("wheel", next((tmp_path / "source").iterdir()))
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    shipped = tmp_path / "site/daq_service/shipped/systemd"
    assert files(shipped) == files(REPOSITORY / "systemd")
    (shipped / UNITS[0]).write_text("from the wheel")
    command = [sys.executable, "-m", "daq_service", "service", "install", "--root", root]
    subprocess.run(command, cwd=tmp_path / "site", check=True, capture_output=True)
    assert unit(root) == "from the wheel"

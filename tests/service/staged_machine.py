"""A machine on which the service is installed, in a mount namespace whose root is a staged folder.

    with StagedMachine(tmp_path, recording={"directory": "/mnt/stick/study"}) as machine:
        daemon = machine.start(DAEMON)     # a DaemonProcess, inside the unit's sandbox
        machine.start(DASHBOARD)
        machine.post("/api/subject", {"code": "S01"})
        machine.path("/etc/daq-service/daq.toml").read_text()

It shares this machine's loopback and /dev, so a fake IMU's /dev/pts/N can be opened inside.
"""

import contextlib
import json
import os
import shlex
import shutil
import subprocess
import sys
import urllib.error
import urllib.request
from pathlib import Path

import pytest
from click.testing import CliRunner

import daq_service
from daq_service.cli.main import daq
from daq_service.service.program import this_program
from tests.daemon_process import PATIENCE_S, DaemonProcess, free_port, wait_for, write_config

DAEMON, DASHBOARD = "daq-service", "daq-dashboard"
_UNSHARE = ("unshare", "--map-root-user", "--mount")
_SCRIPT = Path(__file__).with_name("namespaces.py")
_PACKAGE = Path(daq_service.__file__).parent
_STICK = "/drives/stick"

needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="it mounts in a Linux namespace")


class StagedMachine(contextlib.ExitStack):
    def __init__(self, folder, fstab="", **sections):
        """``sections`` are those of the configuration that is installed."""
        super().__init__()
        if not shutil.which("unshare") or subprocess.run([*_UNSHARE, "true"]).returncode:
            pytest.skip("this user can make no mount namespace")
        self.root = folder / "root"
        address = f"127.0.0.1:{free_port()}"
        self.url = f"http://{address}"
        sections["network"] = {"dashboard": address} | sections.get("network", {})
        self.path(_STICK).mkdir(parents=True)
        self.path("/etc").mkdir()
        self.path("/etc/fstab").write_text(fstab)
        install = ["service", "install", "--root", self.root]
        install += ["--config", write_config(folder, **sections)]
        done = CliRunner().invoke(daq, list(map(str, install)), catch_exceptions=False)
        assert done.exit_code == 0, done.output
        self.config = self.path("/etc/daq-service/daq.toml")

    def __enter__(self):
        command = [*_UNSHARE, sys.executable, _SCRIPT, "machine", self.root]
        folders = {*this_program().folders, _SCRIPT.parent}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        holder = self.enter_context(subprocess.Popen([*command, *sorted(folders)], **pipes))
        assert holder.stdout.readline() == b"ready\n"
        self._enter = ["nsenter", f"--target={holder.pid}", "--user", "--mount"]
        self._enter.append("--preserve-credentials")
        return self

    def path(self, path):
        """Where a path of that machine lies on this one. What is mounted there does not show."""
        return self.root / Path(path).relative_to("/")

    def on_drive(self, path):
        return self.path(_STICK) / path

    def plug(self, mount_point):
        self.path(mount_point).mkdir(parents=True, exist_ok=True)
        subprocess.run([*self._enter, "mount", "--bind", _STICK, mount_point], check=True)

    def pull(self, mount_point):
        subprocess.run([*self._enter, "umount", "--lazy", mount_point], check=True)

    def sandboxed(self, unit, *command):
        """The command line for ``command`` in the unit's sandbox, or for the unit's own."""
        environment = [f"PATH={os.environ['PATH']}", f"PYTHONPATH={_PACKAGE.parent}"]
        file = f"/etc/systemd/system/{unit}.service"
        script = [sys.executable, str(_SCRIPT), "unit", file, *command]
        return [*self._enter, "env", "-i", "LANG=C.UTF-8", *environment, *script]

    def shell(self, unit):
        """A shell that stays in the unit's sandbox. Call it with a line, to hear if that works."""
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        process = subprocess.Popen(self.sandboxed(unit, "sh"), text=True, bufsize=1, **pipes)
        self.enter_context(process)

        def works(line):
            print(f"({line}) >&2; echo $?", file=process.stdin)
            status = process.stdout.readline()
            assert status, f"{unit} has not started"
            return status == "0\n"

        assert works("true")
        return works

    def start(self, unit):
        """Its log lies beside the configuration."""
        self._lend_compiled_code(unit)
        # The unit has its own arguments, so those that DaemonProcess adds are dropped.
        prefix = ["sh", "-c", f"exec {shlex.join(self.sandboxed(unit))}", "sh"]
        return self.enter_context(DaemonProcess(self.config, prefix=prefix))

    def get(self, route):
        """Waits until the dashboard listens."""

        def answer():
            with contextlib.suppress(urllib.error.URLError):
                return self._ask(route, None)

        return wait_for(answer, f"an answer to {route}")

    def post(self, route, body):
        return self._ask(route, json.dumps(body).encode())

    def _ask(self, route, body):
        headers = {"Content-Type": "application/json", "Origin": self.url}
        request = urllib.request.Request(self.url + route, body, headers)
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with direct.open(request, timeout=PATIENCE_S) as response:
                return json.load(response)
        except urllib.error.HTTPError as error:
            with error:
                raise AssertionError(f"{route}: {error.read().decode()}") from None

    def _lend_compiled_code(self, unit):
        """The unit's cache is empty, and filling it takes a minute."""
        from numba.core.caching import UserProvidedCacheLocator

        for cached in _PACKAGE.rglob("*.nb[ic]"):
            source = str(cached.parents[1] / "any.py")
            folder = UserProvidedCacheLocator.get_suitable_cache_subpath(source)
            target = self.path(f"/var/cache/{unit}/numba/{folder}")
            target.mkdir(parents=True, exist_ok=True)
            shutil.copy2(cached, target)

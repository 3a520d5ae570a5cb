"""Runs tests on a Windows Python under Wine, against the wheel. Arguments go to pytest.

With none, the whole suite is collected, and the tests of platform-tests.txt are run.
"""

import hashlib
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import com_ports
from environment import CACHE, PREFIX, PYTHON, VERSION, once, prepare, server, wine
from filelock import FileLock
from wheels import ROOT

# Every test's files lie in a folder that a German lab might have.
_FOLDER = "Größe und Müller"
_HERE = PREFIX / "drive_c" / _FOLDER
_NOT_COPIED = ("daq_service", "drivers", "recordings", "build", "dist", "node_modules")
_PYTHON = PYTHON / "python.exe"


def _in_wine(path):
    return "Z:" + str(path).replace("/", "\\")


def install_wheel():
    with tempfile.TemporaryDirectory() as folder:
        build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
        subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
        (wheel,) = Path(folder).glob("*.whl")

        def install():
            options = ("--no-index", "--no-deps", "--force-reinstall", "--no-warn-script-location")
            wine(_PYTHON, "-m", "pip", "install", "--quiet", *options, _in_wine(wheel), check=True)
            wine(_PYTHON, _in_wine(ROOT / "tests" / "compile_once.py"), check=True)

        once(f"wheel{VERSION}", hashlib.sha256(wheel.read_bytes()).hexdigest(), install)


def copy_tests():
    """All of the checkout but the packages, so that the tests can import only the wheel's."""
    shutil.rmtree(_HERE, ignore_errors=True)

    def left_out(folder, names):
        top = _NOT_COPIED if Path(folder) == ROOT else ()
        return [name for name in names if name.startswith((".", "__pycache__")) or name in top]

    shutil.copytree(ROOT, _HERE / "checkout", ignore=left_out)
    (_HERE / "shared").symlink_to(ROOT.parent / "shared")
    return _HERE / "checkout"


def run(arguments):
    checkout = copy_tests()
    with com_ports.serving() as port:
        environment = {"DAQ_TEST_COM_PORTS": str(port)}

        def pytest(*options):
            ours = ("-q", "--tb=short", rf"--basetemp=C:\{_FOLDER}\tmp")
            command = ("-m", "pytest", *ours, *options)
            return wine(_PYTHON, *command, cwd=checkout, env=environment)

        if arguments:
            return pytest(*arguments)
        listed = Path(__file__).with_name("platform-tests.txt").read_text().splitlines()
        chosen = [line for line in listed if line and not line.startswith("#")]
        together = ("-n", "3", "--dist=worksteal", "--durations=10")
        return pytest("--collect-only", "-qq") or pytest(*together, *chosen)


if __name__ == "__main__":
    CACHE.mkdir(parents=True, exist_ok=True)
    with FileLock(CACHE / "lock"):
        prepare()
        with server():
            install_wheel()
            status = run(sys.argv[1:])
    sys.exit(status)

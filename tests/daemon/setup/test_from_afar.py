import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.daemon_process import PATIENCE_S
from tests.loopback_only import loopback_only, unavailable


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no network namespaces")
def test_another_machine_may_set_up_only_if_the_configuration_says_so(tmp_path):
    if why := unavailable():
        pytest.skip(why)
    command = loopback_only(sys.executable, "-m", "tests.daemon.setup.from_afar", tmp_path)
    root = Path(__file__).parents[3]
    done = subprocess.run(command, cwd=root, capture_output=True, text=True, timeout=PATIENCE_S)
    assert done.returncode == 0, done.stderr
    by_default, if_allowed = json.loads(done.stdout)
    assert by_default == {"own": [True, True], "other": [False, False], "proxied": False}
    assert if_allowed == {"own": [True, True], "other": [True, True], "proxied": True}

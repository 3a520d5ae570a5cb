from types import SimpleNamespace

import numpy as np

from daq_service.daemon.rig.monitor import Monitor

HEALTHY = SimpleNamespace(scan=lambda rows, clipped: (0, ()), report=dict)


def block(first, t_read):
    rows = np.zeros((10, 2))
    return SimpleNamespace(
        first=first, stop=first + 10, rows=rows, t_read=t_read, rate_hz=100.0, clipped=None
    )


def test_the_status_says_how_long_ago_the_latest_loss_was():
    monitor = Monitor("plate", HEALTHY, list)
    monitor.count(block(50, 1.0)), monitor.count(block(60, 1.1))
    assert monitor.report(2.0)["lost_ago_s"] is None
    monitor.count(block(100, 2.0)), monitor.count(block(110, 2.1))
    report = monitor.report(302.0)
    assert (report["lost"], report["lost_ago_s"]) == (30, 300.0)

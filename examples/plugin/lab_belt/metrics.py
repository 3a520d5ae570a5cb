"""A sway metric. docs/programmer/adding-a-metric.md explains it."""

import numpy as np


def time_outside(path_mm, rate_hz):
    """The time spent more than 10 mm from the mean position."""
    distance_mm = np.linalg.norm(path_mm - path_mm.mean(axis=0), axis=1)
    return np.count_nonzero(distance_mm > 10) / rate_hz

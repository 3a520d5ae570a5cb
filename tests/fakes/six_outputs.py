"""Made-up plates with six outputs, of the sizes that AMTI's and Bertec's have."""

import numpy as np

# N and N·m per volt: an AMTI OR6 at 10 V and a gain of 4000, and a Bertec at a gain of 2.
AMTI = (37.5, 37.5, 146.5, 14.9, 14.9, 7.5)
BERTEC = (250.0, 250.0, 500.0, 200.0, 140.0, 100.0)


def certificate(diagonal=AMTI, seed=0, most=0.02):
    """Each output leaks into each load by 0.1 % to ``most`` of that load's own factor."""
    random = np.random.default_rng([seed, 6])
    leaks = random.uniform(0.001, most, (6, 6)) * random.choice([-1, 1], (6, 6))
    np.fill_diagonal(leaks, 1.0)
    return (np.array(diagonal)[:, None] * leaks).round(4)


def six_outputs(diagonal=AMTI, seed=0, **more):
    """A plate's table, with crosstalk and with the origin of its moments off the middle."""
    offsets = {"ax0_mm": 4.5, "ay0_mm": -7.0, "az0_mm": -38.0}
    return {"matrix": certificate(diagonal, seed).tolist(), "clip_v": 10, **offsets, **more}


def volts_under(plate, x_mm, y_mm, force_n, twist_n_m=0.0):
    """(n, 6) for forces (n, 3) at x and y from the middle of the top, in the plate's axes."""
    force_n = np.atleast_2d(force_n)
    place_mm = np.zeros(force_n.shape)
    place_mm[:, 0], place_mm[:, 1] = x_mm, y_mm
    place_mm += [plate[key] for key in ("ax0_mm", "ay0_mm", "az0_mm")]
    moment_n_m = np.cross(place_mm / 1000, force_n)
    moment_n_m[:, 2] += twist_n_m
    return np.linalg.solve(plate["matrix"], np.hstack([force_n, moment_n_m]).T).T

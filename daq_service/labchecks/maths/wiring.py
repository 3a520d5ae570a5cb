"""Name a fault between the plate and the numbers, by trying the repair of each likely one.

A fault is named only if undoing it makes the failed check pass, or takes it from far off to near
its limits: a real plate may be a little out of tolerance besides.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec import structs

from daq_service.config import PlateConfig
from daq_service.labchecks.maths.repairs import Repair
from daq_service.labchecks.maths.verdict import Cause, Limit, all_met, misfit
from daq_service.methods.cop import plate_loads
from daq_service.methods.transducer import Transducer
from drivers.source import Floats

_NEAR_MISFIT = 2.5
_IMPROVEMENT = 4.0
_SLIGHT_IMPROVEMENT = 2.0
# An open or shorted input shows no more than the ADC's noise.
_SILENT_V = 0.002

Judge = Callable[[Floats], list[Limit]]
"""A check's limits for (n, 9) plate loads."""


def loads_of(channels_n: Floats, plate: PlateConfig) -> Floats:
    """With a CoP under any load at all, since a fault may hide most of it."""
    return plate_loads(channels_n, Transducer.of(plate).geometry, min_load_n=1e-9)


@dataclass(frozen=True)
class _Fit:
    cause: Cause
    misfit: float
    passes: bool


def repaired_loads(channels_n: Floats, plate: PlateConfig, repair: Repair) -> Floats:
    """What the same signals would have given without the fault."""
    volts = Transducer.of(plate).zeroed_volts(channels_n)
    if repair.mixing is not None:
        volts = volts @ repair.mixing.T
    corrected = structs.replace(plate, **repair.cause.correction)
    volts = volts[:, [plate.channels.index(number) for number in corrected.channels]]
    return loads_of(Transducer.of(corrected).channels(volts), corrected)


def is_clearly_better(after: float, before: float) -> bool:
    """Of two errors: by more than a slight repair would bring about by chance."""
    return after <= before / _SLIGHT_IMPROVEMENT


def wiring_fault(
    channels_n: Floats, plate: PlateConfig, judge: Judge, repairs: Iterable[Repair]
) -> Cause | None:
    """The likeliest single fault in (n, k) channels, if any explains the failure.

    It has a correction only if the samples speak for no other fault as well.
    """
    before = misfit(judge(loads_of(channels_n, plate)))
    near = min(_NEAR_MISFIT, before / _IMPROVEMENT)
    fitting = []
    for repair in repairs:
        limits = judge(repaired_loads(channels_n, plate, repair))
        cause = repair.cause.without_correction() if repair.ambiguous else repair.cause
        fit = _Fit(cause, misfit(limits), all_met(limits))
        if repair.slight and not is_clearly_better(fit.misfit, before):
            continue
        if fit.passes or fit.misfit <= near:
            fitting.append(fit)
    if not fitting:
        return None
    if any(fit.cause.name == "differential" for fit in fitting):
        # Scaling the shear down hides any false shear under a weight, so it proves less.
        fitting = [fit for fit in fitting if fit.cause.name not in ("range", "gain")]
    as_good = 1.1 * min(fit.misfit for fit in fitting) + 0.02
    best = [fit.cause for fit in fitting if fit.misfit <= as_good]
    rivals = [fit.cause for fit in fitting if fit.passes and fit.misfit > as_good]
    if len(best) == 1 and not rivals:
        return best[0]
    texts = [cause.text for cause in (*best, *rivals)]
    return Cause(best[0].name, " This fits as well: ".join(texts[:3]))


def clipping(volts: Floats, plate: PlateConfig) -> Cause | None:
    """Channels at the end of the amplifier's or the ADC's range."""
    at_limit = np.flatnonzero(np.abs(volts).max(axis=0) >= plate.clipped_from_v)
    if not len(at_limit):
        return None
    names = ", ".join(plate.signals.names[i] for i in at_limit)
    return Cause(
        "range",
        f"{names} reached the limit of {plate.usable_v:g} V, so the signal is cut off. Choose a "
        "less sensitive amplifier range and enter its values; if an input stays at the limit, "
        "check its cable.",
    )


def dead_channel(channels_n: Floats, plate: PlateConfig, loaded: Sequence[int]) -> Cause | None:
    """Six outputs cannot speak for each other, so of those only the ``loaded`` ones are judged."""
    if plate.matrix:
        dead = _silent(Transducer.of(plate).zeroed_volts(channels_n), loaded)
    else:
        dead = _out_of_step(channels_n, plate)
    if not dead:
        return None
    names = " and ".join(f"{plate.signals.names[i]} (input {plate.channels[i]})" for i in dead)
    text = f"{names} is dead: this channel does not follow the load. Check its cable."
    if len(dead) > 1:
        text = f"{names} are dead: these channels do not follow the load. Check their cables."
    return Cause("dead", text)


def _silent(volts: Floats, loaded: Sequence[int]) -> list[int]:
    size_v = np.sqrt((volts**2).mean(axis=0))
    return [i for i in loaded if size_v[i] < min(_SILENT_V, 0.02 * size_v.max())]


def _out_of_step(channels_n: Floats, plate: PlateConfig) -> list[int]:
    # A rigid plate neither warps nor shears, so the others of a group say what one should read.
    a, b = plate.a_mm, plate.b_mm
    rigid = np.array([[-a, a, -b, b, 0, 0, 0, 0], [0, 0, 0, 0, 1, -1, 1, -1]])
    own = rigid.sum(axis=0)
    expected = channels_n - np.repeat(channels_n @ rigid.T, 4, axis=1) / own
    size, expected_size = (np.sqrt((x**2).mean(axis=0)) for x in (channels_n, expected))
    dead = np.flatnonzero((expected_size > 5.0) & (size < 0.05 * expected_size))
    # Without a sideways load, three silent shear channels are right and the fourth is not.
    if np.count_nonzero(dead < 4) > 1:
        dead = dead[dead >= 4]
    return list(map(int, dead))

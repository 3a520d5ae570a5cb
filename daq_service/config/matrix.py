"""What can be wrong with the settings of a plate with six outputs. It needs no NumPy."""

from collections.abc import Iterator, Sequence

from daq_service.config.sections import SIMULATED_SENSITIVITY_MV_PER_N, PlateConfig
from daq_service.config.toml_file import split_by_commas

# Of rows that are scaled to a largest factor of 1. A real plate's pivots are all near 1.
_LEAST_PIVOT = 1e-6


def matrix_problems(at: str, plate: PlateConfig) -> Iterator[str]:
    lengths = [len(row) for row in plate.matrix]
    split = [split_by_commas(f"a row of {at}.matrix", row, 6) for row in plate.matrix]
    if any(split):
        yield next(filter(None, split))
    elif lengths != [6] * 6:
        yield (
            f"{at}.matrix needs six rows of six factors, and its rows have {lengths}. Give a row "
            "for each of Fx, Fy, Fz in N and Mx, My, Mz in N·m, per volt of each output."
        )
    elif _is_singular(plate.matrix):
        yield (
            f"{at}.matrix cannot tell the six loads apart: a row or a column is all 0, or repeats "
            "others. Compare it with the calibration certificate."
        )
    # A recording states every key, so only values other than the default were really given.
    if plate.sensitivity_mv_per_n != SIMULATED_SENSITIVITY_MV_PER_N:
        yield (
            f"{at}.matrix and {at}.sensitivity_mv_per_n are both given. Keep the matrix for a "
            "plate with six outputs, or the sensitivities for one with eight channels."
        )
    if plate.cop_correction:
        yield f"{at}.cop_correction is Kistler's, and does not go with {at}.matrix. Remove it."


def _is_singular(matrix: Sequence[Sequence[float]]) -> bool:
    """By Gauss's elimination."""
    rows = []
    for row in matrix:
        size = max(map(abs, row))
        if not size:
            return True
        rows.append([factor / size for factor in row])
    for column in range(len(matrix)):
        sizes = [abs(row[column]) for row in rows]
        if max(sizes) < _LEAST_PIVOT:
            return True
        pivot = rows.pop(sizes.index(max(sizes)))
        for row in rows:
            share = row[column] / pivot[column]
            row[:] = [own - share * other for own, other in zip(row, pivot, strict=True)]
    return False

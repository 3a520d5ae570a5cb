"""A plate's outputs. The configuration needs them, and must load without NumPy."""

from dataclasses import dataclass

PLATE_COLUMNS = ("fx12_v", "fx34_v", "fy14_v", "fy23_v", "fz1_v", "fz2_v", "fz3_v", "fz4_v")
SIX_OUTPUT_COLUMNS = ("fx_v", "fy_v", "fz_v", "mx_v", "my_v", "mz_v")


@dataclass(frozen=True)
class Outputs:
    columns: tuple[str, ...]
    count_word: str
    words: str
    """What a sentence calls them all."""
    vertical: slice
    """Those that a vertical load moves."""
    swaying: slice
    """Those that follow a standing body's sway."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.removesuffix("_v") for column in self.columns)

    @property
    def first_to_last(self) -> str:
        return f"{self.names[0]} to {self.names[-1]}"


EIGHT_CHANNELS = Outputs(PLATE_COLUMNS, "eight", "eight channels", slice(4, 8), slice(4, 8))
SIX_OUTPUTS = Outputs(SIX_OUTPUT_COLUMNS, "six", "six outputs", slice(2, 5), slice(3, 5))


def outputs_of(count: int) -> Outputs:
    """Those of the plate that has this many."""
    return SIX_OUTPUTS if count == len(SIX_OUTPUT_COLUMNS) else EIGHT_CHANNELS

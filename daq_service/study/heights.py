"""Which sensor height the next trial gets: one that was given for it, or the subject's own."""

from msgspec import Struct

NONE_STORED = 0.0
"""As ``stored_m``: the subject had no height."""


class GivenHeight(Struct, frozen=True):
    """A height that was typed or amended, for a trial, a run or a participant."""

    height_m: float | None = None
    stored_m: float | None = None
    """The subject's own at that time. None if that is not known."""

    def unless_corrected(self, stored_now_m: float | None) -> float | None:
        """None if the subject's own height has been changed since, which is then the newer word."""
        if self.stored_m is None or stored_now_m in (None, self.stored_m, self.height_m):
            return self.height_m
        return None

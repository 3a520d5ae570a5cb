"""The rules of a study for one visit, written from docs/operator/study.md and nothing else."""

from dataclasses import dataclass, field

ATTEMPTS = 3


@dataclass(eq=False)
class Taken:
    id: str
    step: int
    attempt: int
    recorded_fall_s: float | None
    stopped: bool
    bad: bool
    amendments: list = field(default_factory=list)
    """Each is ("fell", seconds), ("excluded", True or False), or None once it is undone."""
    no_further_attempt: bool = False

    def amended(self, what, otherwise):
        return next((a[1] for a in reversed(self.amendments) if a and a[0] == what), otherwise)

    @property
    def fall_s(self):
        return self.amended("fell", self.recorded_fall_s)

    @property
    def ended(self):
        return not self.amended("excluded", False) and (self.fall_s or not self.stopped)

    @property
    def stands(self):
        # Here, bad data is a step off the plate, which a loss of balance explains.
        return self.ended and (self.fall_s or not self.bad)


@dataclass
class Run:
    steps: int
    duration_s: float
    trials: list = field(default_factory=list)
    skipped: set = field(default_factory=set)
    to_redo: set = field(default_factory=set)

    def tries(self, step, attempt):
        """Newest first."""
        return [t for t in reversed(self.trials) if (t.step, t.attempt) == (step, attempt)]

    def standing(self, step, attempt):
        return next((t for t in self.tries(step, attempt) if t.stands), None)

    def attempts(self, step):
        """(attempt, state, the fall before it) of each that is due or was taken."""
        fall = None
        for attempt in range(1, ATTEMPTS + 1):
            if any(t.ended for t in self.tries(step, attempt)):
                state = "pending" if (step, attempt) in self.to_redo else "done"
            else:
                skipped = fall.no_further_attempt if fall else step in self.skipped
                state = "skipped" if skipped else "pending"
            yield attempt, state, fall
            fall = self.standing(step, attempt)
            if not (fall and fall.fall_s):
                return

    def rows(self):
        return [(step, *row) for step in range(self.steps) for row in self.attempts(step)]

    def next(self):
        return next((row for row in self.rows() if row[2] == "pending"), None)

    def timed(self, step):
        return [t for attempt, _, _ in self.attempts(step) if (t := self.standing(step, attempt))]

    def total_s(self):
        total_s = 0.0
        for step in range(self.steps):
            attempt, state, fall = list(self.attempts(step))[-1]
            if not (self.standing(step, attempt) or (fall and state == "skipped")):
                return None
            times_s = [t.fall_s or self.duration_s for t in self.timed(step)]
            total_s += sum(times_s) / len(times_s)
        return total_s

    def stands_at(self, step):
        return [t for n in range(1, ATTEMPTS + 1) if (t := self.standing(step, n))]


def whole_run(runs):
    return next((run for run in reversed(runs) if run.total_s() is not None), None)


def counting(runs):
    """The ids of the trials whose sway counts, and of those whose time does."""
    sway, times, whole = set(), set(), whole_run(runs)
    for step in range(runs[0].steps):
        newest = next((run for run in reversed(runs) if run.stands_at(step)), None)
        if newest:
            sway |= {t.id for t in [t for t in newest.stands_at(step) if not t.fall_s][:1]}
            times |= {t.id for t in (whole or newest).timed(step)}
    return sway, times

"""Errors that a user can act on. Each message names the cause and the remedy."""


class DaqError(Exception):
    """The base of every error that the command line prints without a traceback."""


class ConfigError(DaqError):
    """A setting is wrong: change the configuration."""


class InputError(DaqError, ValueError):
    """A file, an array or an argument cannot be used as it is."""


class RefusedError(DaqError):
    """The daemon understood a command and declined it: change the situation, then ask again."""

    def __init__(self, message: str, problems: tuple[str, ...] = (), remedy: str = "") -> None:
        super().__init__(message)
        self.problems = problems
        """What would spoil a trial. If there are any, ``force`` overrides the refusal."""
        self.remedy = remedy
        """The command's argument that would get past the refusal, such as "restart"."""


MOVED_ON = "look_again"
"""The ``remedy`` of a command that names a step, trial or subject that is no longer the present."""


class NoAnswerError(DaqError, TimeoutError):
    """No daemon answered in time: start one, or check the address and the keys."""

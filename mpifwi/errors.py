"""The ways in which a command ends early without a bug."""


class InputError(ValueError):
    """Bad input. The message names the file or key, the value and the cure."""


class UnavailableError(InputError):
    """A file that may be sound, and cannot be opened just now."""


class RunError(RuntimeError):
    """A failure with a known cause, such as a full disk. The message says it all."""


class Interrupted(Exception):
    """A signal stopped the run, and it can be resumed."""

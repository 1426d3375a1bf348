"""What Covermap raises and warns on purpose."""


class CovermapError(Exception):
    """Base of every deliberate error. The message is written for the user."""


class InputError(CovermapError, ValueError):
    """A file, table or argument cannot be used as given."""


class LimitError(InputError):
    """The input is past a stated limit, and no work was started."""


class CovermapWarning(UserWarning):
    """The result is usable, but something about it is doubtful."""

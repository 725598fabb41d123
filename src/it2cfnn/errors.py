"""How every room tells of a mistake that the user can mend."""


class InputError(ValueError):
    """Bad data, settings or files. The message is one line: the cause, then the remedy."""


class InputWarning(UserWarning):
    """A prediction was made, but from something other than the value that was given."""

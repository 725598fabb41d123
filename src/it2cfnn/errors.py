"""The error that every room raises for a mistake the user can mend."""


class InputError(ValueError):
    """Bad data, settings or files. The message is one line: the cause, then the remedy."""

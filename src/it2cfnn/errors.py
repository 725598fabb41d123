"""How every room tells of a mistake that the user can mend."""

import warnings


class InputError(ValueError):
    """Bad data, settings or files. The message is one line: the cause, then the remedy."""


class SettingWarning(UserWarning):
    """A setting has no effect, or not the one that its name suggests."""


class DoubtWarning(UserWarning):
    """The training rows cannot tell something that forecasts depend on."""


class InputWarning(UserWarning):
    """A prediction was made, but from something other than the value that was given."""


def warn_of_setting(message: str) -> None:
    warnings.warn(message, SettingWarning, stacklevel=2)

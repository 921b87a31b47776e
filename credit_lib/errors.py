"""The error that every part of the library raises for input it cannot use."""


class InputError(ValueError):
    """Data or an option that cannot be used. The message names the cause."""

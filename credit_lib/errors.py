"""The errors that the command line turns into one message."""

from importlib.util import find_spec


class InputError(ValueError):
    """Data or an option that cannot be used. The message names the cause."""


class TooLittleData(InputError):
    """Data that are well formed, but too thin for the method. In a study this costs one replication."""


class ChapterError(RuntimeError):
    """A chapter or the site failed. The message says where."""


def require_extra(extra: str, *modules: str) -> None:
    """Raise `InputError`, with the cure, unless the modules of an optional extra are installed."""
    for module in modules:
        if find_spec(module) is None:
            raise InputError(
                f"{module} is not installed; install credit-lib with its extra: 'credit-lib[{extra}]'"
            )

"""The ``credit-lib`` command. Each module adds its own subcommands."""

import argparse
import gc
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from credit_lib import __version__
from credit_lib.errors import ChapterError, InputError


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see --help)\n")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Return 0, or 2 for bad input, or 1 if a chapter or a fit failed."""
    if arguments is None:
        gc.disable()  # What the imports create will last, so collecting it is wasted time.
    from credit_lib.cli import book, cohorts, fit, losses, study, teaching
    from credit_lib.cli.shared import interruptible

    if arguments is None:
        gc.freeze()
        gc.enable()
    parser = _Parser(
        prog="credit-lib", description="Estimate credit correlation, and build the book about it."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (fit, losses, cohorts, book, study, teaching):
        module.add_commands(commands)
    options = parser.parse_args(arguments)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(
            errors="backslashreplace"
        )  # A class's name need not fit the terminal's code page.
    try:
        with interruptible():
            return options.run(options) or 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (InputError, OSError, ChapterError) as error:
        print(f"credit-lib: {error}", file=sys.stderr)
        return 1 if isinstance(error, ChapterError) else 2
    except KeyboardInterrupt:
        print("credit-lib: interrupted; earlier results are as they were", file=sys.stderr)
        return 130

"""What every chapter does first."""

from inspect import cleandoc

from credit_lib.book.display import say
from credit_lib.book.settings import QUICK_NOTICE
from credit_lib.book.style import use_style
from credit_lib.checks import whole


class Chapter:
    """Set the figure style, and say so if this is a quick run."""

    def __init__(self, quick: bool = False) -> None:
        self.quick = quick
        use_style()
        if quick:
            say(f"**{QUICK_NOTICE}**")

    def size(self, given: int | None, *, full: int, quick: int) -> int:
        """Return the sample size that the reader gave, or else the default for this kind of run."""
        if given is None:
            return quick if self.quick else full
        return whole("a sample size", given, 2)

    def finding(self, text: str) -> None:
        """Display one of the chapter's main results, which the landing page then repeats."""
        say(text, finding=" ".join(cleandoc(text).split()))

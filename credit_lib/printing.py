"""How every result prints."""

import html
import re

import pandas


class Report:
    """Prints a heading, some tables and notes, in a terminal and in a notebook."""

    notes: tuple[str, ...]
    _decimals = 4

    def _parts(self) -> tuple[str, list[pandas.DataFrame]]:
        raise NotImplementedError

    def _formatted(self, to: str, **options: object) -> list[str]:
        number = f"{{:z.{self._decimals}f}}".format
        return [getattr(frame, to)(float_format=number, na_rep="-", **options) for frame in self._parts()[1]]

    def __repr__(self) -> str:
        return "\n\n".join([self._parts()[0], *self._formatted("to_string"), "\n".join(self.notes)]).rstrip()

    def _repr_html_(self) -> str:
        heading, notes = (html.escape(text) for text in (self._parts()[0], " ".join(self.notes)))
        body = f"<p>{heading}</p>{''.join(self._formatted('to_html', border=0))}<p><small>{notes}</small></p>"
        # Class names are users' text. The two CSS classes and the span keep MathJax away from them.
        body = re.sub(r"\n\s*", "", body).replace("$", "<span>$</span>")
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'

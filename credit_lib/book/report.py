"""Run the chapter on a reader's own data, and turn it into one page that needs nothing else."""

import hashlib
import html
import importlib.metadata
import platform
from collections.abc import Mapping
from pathlib import Path

from markdown_it import MarkdownIt
from nbformat import NotebookNode

from credit_lib import __version__
from credit_lib.book import notebooks
from credit_lib.files.cohorts import read
from credit_lib.files.project import PROJECT, replacing

_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
body {{ font: 16px/1.55 system-ui, sans-serif; max-width: 52rem; margin: 2rem auto; padding: 0 1rem; }}
h1, p, li {{ overflow-wrap: anywhere; }}
h2 {{ margin-top: 2rem; border-bottom: 1px solid #ddd; }}
img {{ max-width: 100%; }}
table {{ border-collapse: collapse; font-size: 0.85rem; font-variant-numeric: tabular-nums; }}
th, td {{ padding: 0.25rem 0.6rem; text-align: right; }}
tbody th {{ text-align: left; }}
tbody tr:nth-child(odd) {{ background: #f3f4f5; }}
.exhibit-caption {{ font-size: 0.9rem; color: #555; }}
</style></head><body><h1>{title}</h1>
{body}
<h2>How this was made</h2><ul>{facts}</ul></body></html>
"""


def _body(notebook: NotebookNode) -> str:
    markdown, parts = MarkdownIt("commonmark").enable("table"), []
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            parts.append(markdown.render(cell.source))
        for output in cell.get("outputs", ()):
            data = output.get("data", {})
            if "image/png" in data:
                alt = html.escape(output.metadata["credit_lib"]["alt"])
                parts.append(f'<img alt="{alt}" src="data:image/png;base64,{data["image/png"].strip()}">')
            elif "text/markdown" in data:
                parts.append(markdown.render(data["text/markdown"]))
            else:
                parts.append(data.get("text/html", ""))
    return "\n".join(parts)


def report(
    file: Path, output: Path, *, seed: int = 0, lgd: float = 0.45, options: Mapping[str, str] | None = None
) -> None:
    """Write the report on ``file``. ``options`` are those of `credit_lib.read`."""
    options = dict(options or {})
    read(file, **options)  # Bad input is refused before a kernel starts.
    with file.open("rb") as stream:
        checksum = hashlib.file_digest(stream, "sha256").hexdigest()
    parameters = {"data_file": str(file.resolve()), "read_options": options, "seed": seed, "lgd": lgd}
    executed = notebooks.execute(PROJECT / "chapters" / "your_data.ipynb", parameters, without="book-only")
    packages = [
        f"{name} {importlib.metadata.version(name)}" for name in ("numpy", "scipy", "pandas", "numba")
    ]
    facts = {
        "Input": file.name,
        "SHA-256": checksum,
        "Reading options": ", ".join(f"{name} = {value}" for name, value in options.items()) or "none",
        "Seed": str(seed),
        "Versions": ", ".join(
            [f"credit-lib {__version__}", f"Python {platform.python_version()}", *packages]
        ),
    }
    listed = "".join(f"<li>{name}: {html.escape(value)}</li>" for name, value in facts.items())
    title = html.escape(f"Credit correlation in {file.name}")
    with replacing(output) as scratch:
        scratch.write_text(_PAGE.format(title=title, body=_body(executed), facts=listed), "utf-8")

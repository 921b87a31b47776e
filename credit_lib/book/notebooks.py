"""Execute a chapter with papermill, and leave a notebook that is the same on every machine."""

import ast
import re
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode

from credit_lib.errors import ChapterError, InputError

_KERNEL = {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"}
_FOLDED = {"remove-input", "hide-input", "hide-cell"}
WHOLLY_FOLDED = {"solution": "Show the solution", "audit": "Show the numbers"}


def load(path: Path) -> NotebookNode:
    """Read a notebook."""
    try:
        return nbformat.read(path, as_version=4)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the notebook {path.name}: {error}") from None


def parameter_names(notebook: NotebookNode) -> set[str]:
    """Return the names that the cell tagged ``parameters`` assigns."""
    cells = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", ())]
    nodes = [node for cell in cells for node in ast.walk(ast.parse(cell.source))]
    return {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}


def records(notebook: NotebookNode, kind: str) -> Iterator[Any]:
    """Yield what the chapter attached to its outputs under this name."""
    for cell in notebook.cells:
        yield from _cell_records(cell, kind)


def _cell_records(cell: NotebookNode, kind: str) -> list[Any]:
    attached = (output.get("metadata", {}).get("credit_lib", {}) for output in cell.get("outputs", ()))
    return [record[kind] for record in attached if kind in record]


def execute(
    path: Path,
    parameters: Mapping[str, Any],
    without: str = "",
    *,
    workers: int | None = None,
    progress: bool = True,
) -> NotebookNode:
    """Run a notebook in this very Python, whatever kernels are registered, ``without`` cells of one tag.

    ``workers`` limits the cores that its studies use.
    """
    import papermill
    from ipykernel.kernelspec import make_ipkernel_cmd
    from jupyter_client.kernelspec import KernelSpec
    from jupyter_client.manager import AsyncKernelManager
    from nbclient.exceptions import DeadKernelError

    class OwnKernel(AsyncKernelManager):
        @property
        def kernel_spec(self) -> KernelSpec:
            command = make_ipkernel_cmd(extra_arguments=["--log-level=CRITICAL"])
            limit = {"CREDIT_LIB_WORKERS": str(workers)} if workers else {}
            return KernelSpec(argv=command, env={"CREDIT_LIB_PROGRESS": "0"} | limit, language="python")

    notebook = load(path)
    notebook.cells = [cell for cell in notebook.cells if without not in cell.metadata.get("tags", ())]
    try:
        executed = papermill.execute_notebook(
            notebook,
            None,
            dict(parameters),
            kernel_name="python3",
            language="python",
            kernel_manager_class=OwnKernel,
            progress_bar=progress and sys.stderr.isatty() and {"desc": path.stem, "leave": False},
        )
    except papermill.PapermillExecutionError as error:
        if error.ename == "KeyboardInterrupt":
            raise KeyboardInterrupt from None
        first_line = error.source.strip().splitlines()[0]
        number = 1 + next((k for k, cell in enumerate(load(path).cells) if cell.source == error.source), 0)
        where = f"chapter {path.stem}, cell {number} ({first_line})"
        if error.ename == "InputError":
            raise InputError(f"{error.evalue} [{where}]") from None
        raise ChapterError(f"{where} failed: {error.ename}: {error.evalue}") from None
    except DeadKernelError:
        raise ChapterError(f"chapter {path.stem}: the kernel died, perhaps for want of memory") from None
    if any(
        cell.cell_type == "code" and cell.metadata.papermill.status != "completed" for cell in executed.cells
    ):
        raise KeyboardInterrupt  # Papermill ends quietly when it is interrupted.
    return tidy(executed, parameters)


def tidy(notebook: NotebookNode, parameters: Mapping[str, Any]) -> NotebookNode:
    """Drop timings and paths, and derive from each cell how the site and JupyterLab should fold it."""
    notebook.metadata = {
        "kernelspec": _KERNEL,
        "language_info": {"name": "python", "pygments_lexer": "ipython3"},
    }
    notebook.nbformat_minor = 5
    for number, cell in enumerate(notebook.cells):
        tags = set(cell.metadata.get("tags", ()))
        cell.id, cell.metadata = f"cell-{number}", {}
        _join_printed(cell.get("outputs", []))
        if "injected-parameters" in tags:
            shown = {name: Path(v).name if is_file(name, v) else v for name, v in parameters.items()}
            cell.source = "\n".join(["# Set for this run", *(f"{name} = {v!r}" for name, v in shown.items())])
        prompt = next((text for tag, text in WHOLLY_FOLDED.items() if tag in tags), None)
        if prompt:
            tags = tags - {"hide-input"} | {"hide-cell" if "solution" in tags else "hide-output"}
            tags |= {"remove-input"} if "audit" in tags else set()
            cell.metadata["mystnb"] = {"code_prompt_show": prompt, "code_prompt_hide": "Hide it"}
        elif cell.cell_type == "code" and _only_speaks(cell.source):
            tags.add("remove-input")
        for alt in _cell_records(cell, "alt"):
            cell.metadata.setdefault("mystnb", {})["image"] = {"alt": alt}
        if tags & _FOLDED:
            cell.metadata["jupyter"] = {"source_hidden": True, "outputs_hidden": bool(prompt)}
        if prompt:
            cell.metadata["collapsed"] = True
        if tags:
            cell.metadata["tags"] = sorted(tags)
    return nbformat.from_dict(notebook)


def _join_printed(outputs: list[NotebookNode]) -> None:
    """Join printed lines, which a kernel sends in pieces that depend on its speed."""
    for at in range(len(outputs) - 1, 0, -1):
        if outputs[at].output_type == "stream" and outputs[at].name == outputs[at - 1].get("name"):
            outputs[at - 1].text += outputs.pop(at).text


def is_file(name: str, value: Any) -> bool:
    """Tell whether a parameter holds a path: its name ends in ``_file``."""
    return name.endswith("_file") and bool(value)


def _only_speaks(source: str) -> bool:
    """A cell of prose ends by saying something or listing a function, and shows nothing else."""
    calls = re.findall(r"^(?:\w+\.)?(\w+)\(", source, re.MULTILINE)
    exhibits = {"show", "table", "compare", "figure", "slider"}
    return bool(calls) and calls[-1] in ("say", "finding", "source") and not exhibits & set(calls)

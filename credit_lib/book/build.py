"""Run the chapters that changed, and build the site beside the last good one before it takes its place."""

import hashlib
import importlib.metadata
import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import nbformat
import yaml

from credit_lib.book import notebooks
from credit_lib.book.settings import site_config
from credit_lib.errors import ChapterError, InputError
from credit_lib.files.project import DATA, PACKAGE, PROJECT, check_writable, replacing
from credit_lib.numerics.runner import worker_count

_WORK = ".credit-lib"
_MOST_ABREAST = 4  # A chapter takes up to a gigabyte.
_PAGES = ("_toc.yml", "index.md", "references.bib", "_static", "docs")
_TABLES = ("scorecard.csv", "exhibits.csv")
_PACKAGES = ("numpy", "scipy", "pandas", "numba", "statsmodels", "matplotlib")


def find_source() -> Path:
    """Return the current folder if it is a checkout of the book, and else the book that was installed."""
    here = Path.cwd()
    return here if all((here / name).exists() for name in ("_toc.yml", "chapters", "credit_lib")) else PROJECT


def chapter_paths(source: Path, names: Sequence[str] = ()) -> list[Path]:
    """Return the named chapters, or all of them, in the book's order."""
    contents = yaml.safe_load((source / "_toc.yml").read_text("utf-8"))
    files = [entry["file"] for part in contents["parts"] for entry in part["chapters"]]
    paths = {Path(file).name: source / f"{file}.ipynb" for file in files if file.startswith("chapters/")}
    wanted = {Path(name).stem.replace("-", "_") for name in names}
    if unknown := sorted(wanted - set(paths)):
        raise InputError(f"there is no chapter {unknown[0]!r}; choose from {', '.join(paths)}")
    return [path for name, path in paths.items() if not wanted or name in wanted]


def fingerprint(path: Path, parameters: Mapping[str, Any]) -> str:
    """Return a digest of all that a chapter's outputs depend on: cells, parameters, data and library."""
    cells = [(cell.source, _folds(cell)) for cell in notebooks.load(path).cells]
    versions = [importlib.metadata.version(name) for name in _PACKAGES]
    digest = hashlib.sha256(json.dumps([cells, parameters, versions], sort_keys=True, default=str).encode())
    given = [Path(value) for name, value in sorted(parameters.items()) if notebooks.is_file(name, value)]
    for file in [*sorted(PACKAGE.rglob("*.py")), *sorted(DATA.rglob("*.csv")), *given]:
        digest.update(hashlib.sha256(file.read_bytes()).digest())
    return digest.hexdigest()[:20]


def _folds(cell: nbformat.NotebookNode) -> list[str]:
    return sorted(
        {"parameters", "hide-input", "remove-cell", *notebooks.WHOLLY_FOLDED}
        & set(cell.metadata.get("tags", ()))
    )


def _own_parameters(paths: Sequence[Path], given: Mapping[str, Any]) -> dict[Path, dict[str, Any]]:
    """Hand each chapter the parameters that it has. One that no chapter has is an error."""
    names = {path: notebooks.parameter_names(notebooks.load(path)) for path in paths}
    known, resolved = set().union(*names.values()), dict(given)
    for name, value in given.items():
        if name not in known | {"quick"}:
            raise InputError(
                f"no chosen chapter has a parameter {name!r}; they have {', '.join(sorted(known))}"
            )
        if notebooks.is_file(name, value):
            if not Path(str(value)).is_file():
                raise InputError(f"parameter {name}: there is no file {value}")
            resolved[name] = str(Path(str(value)).resolve())
    return {path: {name: value for name, value in resolved.items() if name in names[path]} for path in paths}


def _cached(path: Path, parameters: Mapping[str, Any], out: Path) -> Path:
    return out / _WORK / "executed" / f"{path.stem}-{fingerprint(path, parameters)}.ipynb"


def run_chapters(paths: Sequence[Path], parameters: Mapping[str, Any], out: Path) -> dict[Path, Path]:
    """Execute the chapters that have changed, and return where each one's executed copy lies.

    Chapters run side by side and share out the workers, since imports, compiling and figures use one core.
    """
    check_writable(out, folder=True)
    check_writable(out / _WORK / "executed", folder=True)
    executed, jobs = {}, []
    for number, (path, own) in enumerate(_own_parameters(paths, parameters).items(), 1):
        executed[path] = target = _cached(path, own, out)
        label = f"[{number}/{len(paths)}] {path.stem}:"
        if target.exists():
            _tell(f"{label} unchanged, skipped")
        else:
            jobs.append((path.resolve(), own, target.resolve(), label))
    abreast = max(min(worker_count(), len(jobs), _MOST_ABREAST), 1)
    run = partial(joblib.delayed(_run_chapter), workers=worker_count() // abreast, progress=abreast == 1)
    joblib.Parallel(abreast, batch_size=1)(run(*job) for job in jobs)
    return executed


def _run_chapter(
    path: Path, parameters: Mapping[str, Any], target: Path, label: str, workers: int, progress: bool
) -> None:
    _tell(f"{label} running")
    began = time.perf_counter()
    notebook = notebooks.execute(path, parameters, workers=workers, progress=progress)
    target.parent.mkdir(parents=True, exist_ok=True)
    older = sorted(target.parent.glob(f"{path.stem}-*.ipynb"), key=lambda file: file.stat().st_mtime)
    with replacing(target) as scratch:
        nbformat.write(notebook, scratch)
    for stale in older[:-3]:
        stale.unlink()
    _tell(f"{label} done in {time.perf_counter() - began:.0f} s")


def build(
    chapters: Sequence[str] = (),
    parameters: Mapping[str, Any] | None = None,
    *,
    quick: bool = False,
    out: Path = Path("_build"),
    source: Path | None = None,
) -> Path:
    """Build the site in ``out / "html"``, with the scorecard's two tables beside it. Return its first page.

    Chapters that are not named appear with their committed outputs.
    """
    source, site = source or find_source(), out / "html"
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file; --out needs a folder")
    if site.exists() and not (site / ".buildinfo").exists() and (site.is_file() or any(site.iterdir())):
        raise InputError(f"{site} exists and is not a built site; move it away, or choose another --out")
    for name in _TABLES if out.exists() else ():
        check_writable(out / name)
    given = {**({"quick": True} if quick else {}), **(parameters or {})}
    executed = run_chapters(chapter_paths(source, chapters), given, out)
    publish_site(source, executed, out, quick=bool(given.get("quick")))
    return site / "index.html"


def publish_site(source: Path, executed: Mapping[Path, Path], out: Path, *, quick: bool = False) -> None:
    """Run Jupyter Book with warnings as errors, and only then replace the site in ``out``."""
    _tell("Building the site")
    (out / _WORK).mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out / _WORK) as folder:
        stage = Path(folder).resolve()
        for page in (source / name for name in _PAGES if (source / name).exists()):
            (shutil.copytree if page.is_dir() else shutil.copyfile)(page, stage / page.name)
        (stage / "chapters").mkdir()
        for path in chapter_paths(source):
            shutil.copyfile(executed.get(path, path), stage / "chapters" / path.name)
        (stage / "_config.yml").write_text(yaml.safe_dump(site_config(source, quick)), "utf-8")
        command = [
            sys.executable,
            "-c",
            "from jupyter_book.cli.main import main; main()",
            "build",
            str(stage),
        ]
        done = subprocess.run([*command, "-W", "--keep-going", "-q"], capture_output=True, text=True)
        if done.returncode:
            lines = [line for line in done.stderr.splitlines() if "WARNING" in line or "ERROR" in line]
            problems = "\n".join(lines or done.stderr.splitlines()[-25:]).replace(f"{stage}/", "")
            raise ChapterError(f"the site did not build:\n{problems}")
        built, site, previous = stage / "_build" / "html", out / "html", stage / "previous"
        try:
            if site.exists():
                site.rename(previous)
            built.rename(site)
        finally:
            if previous.exists() and not site.exists():
                previous.rename(site)
        for name in _TABLES:
            with replacing(out / name) as scratch:
                shutil.copyfile(site / name, scratch)


def refresh(chapters: Sequence[str] = (), out: Path = Path("_build"), source: Path | None = None) -> None:
    """Replace the chapters' committed outputs with those of a run at the default parameters."""
    paths = chapter_paths(source or find_source(), chapters)
    for path in paths:
        check_writable(path)
    for path, executed in run_chapters(paths, {}, out).items():
        for cell in notebooks.load(executed).cells:
            if warned := [
                output.text for output in cell.get("outputs", ()) if output.get("name") == "stderr"
            ]:
                raise ChapterError(f"chapter {path.stem} prints a warning:\n{warned[0]}")
        with replacing(path) as scratch:
            shutil.copyfile(executed, scratch)


def _tell(message: str) -> None:
    print(message, file=sys.stderr, flush=True)

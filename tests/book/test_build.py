"""The build, on a book of one tiny chapter."""

import shutil
import signal
import subprocess
import sys
import time

import nbformat
import psutil
import pytest
from nbformat import v4
from stored import assert_executed

from credit_lib.book import build, notebooks
from credit_lib.errors import ChapterError, InputError
from credit_lib.files.project import PROJECT

pytestmark = pytest.mark.book


def write_chapter(source, code="print(f'{size / 7:.4f}')", text="# Tiny", name="tiny"):
    parameters = v4.new_code_cell(
        "quick = False\nsize = 1\ndata_file = ''", metadata={"tags": ["parameters"]}
    )
    notebook = v4.new_notebook(cells=[v4.new_markdown_cell(text), parameters, v4.new_code_cell(code)])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(notebook, path := source / "chapters" / f"{name}.ipynb")
    return path


@pytest.fixture
def source(tmp_path):
    (tmp_path / "book" / "chapters").mkdir(parents=True)
    for name in ("_config.yml", "references.bib"):
        shutil.copy(PROJECT / name, tmp_path / "book")
    (tmp_path / "book/_toc.yml").write_text(
        "format: jb-book\nroot: index\nparts:\n- chapters:\n  - file: chapters/tiny\n"
    )
    (tmp_path / "book/index.md").write_text("# Front\n")
    write_chapter(tmp_path / "book")
    return tmp_path / "book"


def test_a_bad_build_leaves_the_last_good_site(source, tmp_path, capsys, monkeypatch):
    def run(**options):
        return build.build(parameters={"size": 2}, out=tmp_path / "out", source=source, **options)

    front = run(quick=True)
    page = front.with_name("chapters") / "tiny.html"
    good = page.read_text()
    assert "0.2857" in good and "Quick run" in good and "Quick run" in front.read_text()
    assert str(tmp_path) not in good and "mybinder" not in good

    write_chapter(source, "size / 0")
    with pytest.raises(ChapterError, match=r"chapter tiny, cell 3 \(size / 0\) failed: ZeroDivisionError"):
        run()
    write_chapter(source, text="# Tiny\n[a link](absent.md)")
    with pytest.raises(ChapterError, match="absent"):
        run()

    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    capsys.readouterr()
    monkeypatch.setattr(build.subprocess, "run", interrupt)
    with pytest.raises(KeyboardInterrupt):
        run()
    assert "tiny: unchanged, skipped" in capsys.readouterr().err
    assert page.read_text() == good and (tmp_path / "out/scorecard.csv").exists()


@pytest.mark.parametrize("change", ["cell", "parameter", "file", "library", "data"])
def test_any_input_changes_the_fingerprint(source, tmp_path, monkeypatch, change):
    files = {"file": tmp_path / "own.txt", "library": tmp_path / "module.py", "data": tmp_path / "table.csv"}
    for file in files.values():
        file.write_text("1")
    monkeypatch.setattr(build, "PACKAGE", tmp_path)
    monkeypatch.setattr(build, "DATA", tmp_path)
    path, parameters = source / "chapters/tiny.ipynb", {"size": 1, "data_file": str(files["file"])}
    before = build.fingerprint(path, parameters)
    assert build.fingerprint(write_chapter(source), parameters) == before
    if change == "cell":
        write_chapter(source, "size")
    elif change == "parameter":
        parameters["size"] = 2
    else:
        files[change].write_text("2")
    assert build.fingerprint(path, parameters) != before


def meeting(folder, own, other, then):
    """Code that notes its process, and waits for another chapter to do the same."""
    return (
        f"import os, pathlib, time\nfolder = pathlib.Path({str(folder)!r})\n"
        f"(folder / {own!r}).write_text(str(os.getpid()))\n"
        f"for _ in range(600):\n    (folder / {other!r}).exists() or time.sleep(0.1)\n"
        f"assert (folder / {other!r}).exists()\n{then}"
    )


def gone(file):
    try:
        process = psutil.Process(int(file.read_text()))
        return process.status() == psutil.STATUS_ZOMBIE or not psutil.wait_procs([process], 20)[1]
    except psutil.NoSuchProcess:
        return True


def test_chapters_run_side_by_side_and_share_the_workers(source, tmp_path, monkeypatch):
    monkeypatch.setenv("CREDIT_LIB_WORKERS", "4")
    say = "print(os.environ['CREDIT_LIB_WORKERS'])"
    paths = [write_chapter(source, meeting(tmp_path, a, b, say), name=a) for a, b in ("ab", "ba")]
    executed = build.run_chapters(paths, {}, tmp_path / "out")
    assert [nbformat.read(executed[path], 4).cells[-1].outputs[0].text for path in paths] == ["2\n"] * 2


def test_a_failure_stops_the_other_chapter(source, tmp_path, monkeypatch):
    monkeypatch.setenv("CREDIT_LIB_WORKERS", "2")
    slow = write_chapter(source, meeting(tmp_path, "a", "b", "time.sleep(300)"), name="a")
    bad = write_chapter(source, meeting(tmp_path, "b", "a", "1 / 0"), name="b")
    with pytest.raises(ChapterError, match="chapter b, cell 3 .* ZeroDivisionError"):
        build.run_chapters([slow, bad], {}, tmp_path / "out")
    assert gone(tmp_path / "a")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signal")
def test_an_interrupt_stops_every_chapter(source, tmp_path, monkeypatch):
    monkeypatch.setenv("CREDIT_LIB_WORKERS", "2")
    for a, b in ("ab", "ba"):
        write_chapter(source, meeting(tmp_path, a, b, "time.sleep(300)"), name=a)
    (source / "_toc.yml").write_text("parts:\n- chapters:\n  - file: chapters/a\n  - file: chapters/b\n")
    (source / "credit_lib").mkdir()  # As in a checkout.
    command = [sys.executable, "-P", "-m", "credit_lib", "build"]
    with subprocess.Popen(command, cwd=source, stderr=subprocess.PIPE, text=True) as running:
        while running.poll() is None and not all((tmp_path / name).exists() for name in "ab"):
            time.sleep(0.2)
        running.send_signal(signal.SIGTERM)
        said = running.communicate(timeout=60)[1]
    assert running.returncode == 130 and "Traceback" not in said
    assert gone(tmp_path / "a") and gone(tmp_path / "b")


def test_printed_lines_are_joined_however_they_arrive():
    sent = [("stdout", "a\n"), ("stdout", "b\n"), ("stdout", "c\n"), ("stderr", "d\n"), ("stdout", "e\n")]
    outputs = [v4.new_output("stream", name=name, text=text) for name, text in sent]
    notebook = v4.new_notebook(cells=[v4.new_code_cell("x", outputs=outputs)])
    assert [output.text for output in notebooks.tidy(notebook, {}).cells[0].outputs] == [
        "a\nb\nc\n",
        "d\n",
        "e\n",
    ]


def test_someone_elses_folder_is_not_replaced(source, tmp_path):
    (tmp_path / "html").mkdir()
    (tmp_path / "html/thesis.html").touch()
    with pytest.raises(InputError, match="not a built site"):
        build.build(out=tmp_path, source=source)


def test_a_changed_number_and_an_unexecuted_notebook_both_fail(source, tmp_path):
    path = source / "chapters/tiny.ipynb"
    with pytest.raises(AssertionError, match="was not run"):
        assert_executed(path)

    def nbval():
        flags = ["--nbval", "--nbval-current-env", "--nbval-sanitize-with", PROJECT / "tests/sanitize.cfg"]
        return subprocess.run(
            [sys.executable, "-m", "pytest", *flags, path], cwd=tmp_path, capture_output=True
        )

    write_chapter(source, "from credit_lib.book import say\nsay(f'It is {size / 7:.4f}.')")
    build.refresh(out=tmp_path / "out", source=source)
    assert_executed(path)
    assert nbval().returncode == 0
    path.write_text(path.read_text().replace("0.1429", "0.1428"))
    assert b"0.1428" in (changed := nbval()).stdout and changed.returncode == 1

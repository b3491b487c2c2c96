"""Runs the examples in the README, the docs and the notebooks.

On a page, `python` blocks run in order, or are saved if they open with a file's name. Each line of
an `sh` block is run as a command. A `text` block straight after either is what it must print, to
the last word. The README's commands each get a real process.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest
import typer

import simstop
from helpers import command, shell
from simstop.cli import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(r"^```(python|sh)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.DOTALL | re.M)
WITH_EXAMPLES = [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))]


def run_example(language, code, namespace, capsys, run_command):
    """What it prints."""
    if language == "python":
        if name := re.match(r"# (\w+\.py)\n", code):
            Path(name[1]).write_text(code, "utf-8")
        else:
            exec(code, namespace)
        return capsys.readouterr().out
    printed = ""
    for line in code.splitlines():
        program, *arguments = shlex.split(line)
        if program == "python":
            printed += subprocess.check_output([sys.executable, *arguments], encoding="utf-8")
            continue
        done = run_command(*arguments)
        assert done.returncode == 0, done.stdout + done.stderr
        printed += done.stdout
    return printed


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.stem)
def test_a_pages_examples_run_as_printed(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    namespace, run_command = {}, shell if page.name == "README.md" else command
    for language, code, expected in EXAMPLE.findall(page.read_text("utf-8")):
        printed = run_example(language, code, namespace, capsys, run_command)
        assert printed.split() == expected.split() or not expected


def test_links_lead_somewhere():
    for page in PAGES:
        for file, part in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name} links to {file}"
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8")) if part else [""]
            anchors = [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
            assert part in anchors, f"{page.name} links to {file}#{part}"


def test_the_reference_has_every_name_and_option():
    api, cli = (
        (ROOT / "docs/reference" / name).read_text("utf-8") for name in ("api.md", "cli.md")
    )
    assert [name for name in simstop.__all__ if f"`{name}`" not in api] == []
    commands = typer.main.get_command(app).commands.values()
    options = {option for each in commands for given in each.params for option in given.opts}
    assert [option for option in options if option[0] == "-" and f"`{option}" not in cli] == []


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.name)
def test_a_notebook_runs_and_is_stored_with_its_pictures(path, tmp_path):
    def pictures(notebook):
        outputs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
        return sum("image/png" in output.get("data", ()) for output in outputs)

    notebook = nbformat.read(path, as_version=4)
    stored = pictures(notebook)
    nbclient.execute(notebook, cwd=str(tmp_path))
    assert pictures(notebook) == stored > 0

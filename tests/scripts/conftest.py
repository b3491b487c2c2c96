import json
import os
import textwrap
from pathlib import Path

import pytest

import simstop
from helpers import command


@pytest.fixture(scope="session")
def each_system():
    """What a script means is the same on every system. How it is run is tested on both."""
    return "fork" if hasattr(os, "fork") else "no fork"


@pytest.fixture
def system(each_system, monkeypatch):
    """With no `fork`, the processes that run a script also lack all else that Windows lacks."""
    if each_system == "no fork":
        monkeypatch.delattr(os, "fork", raising=False)
        monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent / "like_windows"), os.pathsep)
    elif not hasattr(os, "fork"):
        pytest.skip("there is no fork here")
    return each_system


@pytest.fixture
def write(system, tmp_path, monkeypatch):
    """Saves a file in the working folder, from pieces of indented text."""
    monkeypatch.chdir(tmp_path)

    def save(*pieces, name="shop.py"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("".join(map(textwrap.dedent, pieces)), "utf-8")
        return name

    return save


@pytest.fixture
def replicate(write):
    """With 99.9% intervals, from a few runs unless more are asked for."""

    def call(*pieces, **settings):
        settings = {"seed": 1, "confidence": 0.999, "max_replications": 12} | settings
        return simstop.replicate(write(*pieces), **settings)

    return call


@pytest.fixture
def run(write):
    """What ``simstop run --json`` prints, with its exit status."""

    def call(*pieces, options=""):
        line = f"--json --seed 1 --relative 0.3 --confidence 0.999 {options}"
        done = command("run", write(*pieces), *line.split())
        return json.loads(done.stdout) | {"exit": done.returncode}

    return call

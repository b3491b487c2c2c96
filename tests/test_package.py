import ast
import re
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest

import simstop
from helpers import shell
from simstop.support.errors import MissingExtraError


def test_import_loads_nothing_heavy():
    heavy = {"scipy.stats", "typer", "rich", "joblib", "polars", "matplotlib", "simstop_models"}
    check = f"import sys, simstop; print(sorted({heavy} & set(sys.modules)))"
    found = subprocess.run(
        [sys.executable, "-c", check], capture_output=True, text=True, check=True
    )
    assert found.stdout.strip() == "[]"


def test_a_missing_extra_gives_its_install_command_before_the_run(monkeypatch):
    monkeypatch.setitem(sys.modules, "pywt", None)
    with pytest.raises(MissingExtraError, match=r'pip install "simstop\[wavelets\]"'):
        simstop.StoppingRule("wassp")


def test_the_version_is_that_of_the_installed_package():
    assert simstop.__version__ == metadata.version("simstop")
    assert shell("--version").stdout.split() == ["simstop", simstop.__version__]


OWN = "self", "cls", "super()"


def test_only_simpys_underscore_names_are_reached_for():
    """And those only in the files that docs/architecture.md names."""
    package, reaching = Path(simstop.__file__).parent, set()
    for path in package.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            private = isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr)
            documented = private and node.attr in (
                "_replace",
                "_fields",
                "_exit",
                "_getframe",
                "_repr_html_",
            )
            if private and not documented and ast.unparse(node.value) not in OWN:
                reaching.add(path.relative_to(package).as_posix())
    assert reaching == {
        f"sim/{name}.py"
        for name in (
            "clock_watch",
            "control/hook",
            "control/event_queue",
            "probes/aliasing",
            "resources/account",
            "resources/visits",
            "interception",
            "probes/time_based",
            "resources/resource_hooks",
            "tracking/numpy_generators",
            "tracking/recorder",
            "tracking/state",
        )
    }

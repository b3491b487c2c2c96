import subprocess
import sys

import pytest

import simstop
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

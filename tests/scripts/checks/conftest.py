import os

import pytest


@pytest.fixture(scope="session")
def each_system():
    """These tests are of what a script means, which is the same on every system."""
    return "fork" if hasattr(os, "fork") else "no fork"

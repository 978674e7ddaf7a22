"""Compiled code is kept between runs, and never outlives the source that went into it."""

import shutil
import subprocess
import sys

from tests.support import ROOT

CALLER = """
from ssadist._jit import jit
from ssadist.middle import (
    inner,
)

@jit
def outer():
    return inner()

print(outer(), sum(outer.stats.cache_hits.values()))
"""
MIDDLE = """
from . import _jit, constants

@_jit.jit
def inner():
    return constants.VALUE
"""


def test_a_change_two_imports_away_is_noticed(tmp_path):
    package = tmp_path / "ssadist"
    package.mkdir()
    shutil.copy(ROOT / "ssadist" / "_jit.py", package)
    for name, text in {"__init__": "", "caller": CALLER, "middle": MIDDLE}.items():
        (package / f"{name}.py").write_text(text)

    def value_and_hits(value):
        (package / "constants.py").write_text(f"VALUE = {value}")
        command = [sys.executable, "-m", "ssadist.caller"]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    assert value_and_hits(1) == ["1", "0"]
    assert value_and_hits(1) == ["1", "1"]
    assert value_and_hits(22) == ["22", "0"]

"""Compiled code is kept between runs, and never outlives the source that went into it."""

import os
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


AT_ONCE = """
import sys, time
from pathlib import Path

import numpy as np
from numba.core.caching import IndexDataCacheFile

from ssadist._jit import jit

@jit
def first(values):
    return values[0]

def save_with_the_other(self, *arguments, save=IndexDataCacheFile._save_data):
    Path(f"{sys.argv[1]}.ready").touch()
    while len(list(Path().glob("*.ready"))) < 2:
        time.sleep(0.01)
    save(self, *arguments)

IndexDataCacheFile._save_data = save_with_the_other
IndexDataCacheFile._load_index = lambda self, load=IndexDataCacheFile._load_index: (
    load(self) if len(sys.argv) > 2 else {}  # each has looked before the other wrote
)
print(*(first(np.full(3, 7, kind)) for kind in sys.argv[1:]), sum(first.stats.cache_hits.values()))
"""


def test_workers_that_compile_at_once_keep_their_own_code_and_survive_a_damaged_cache(tmp_path):
    (tmp_path / "job.py").write_text(AT_ONCE)
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(ROOT)}

    def start(*kinds):
        command = [sys.executable, "job.py", *kinds]
        return subprocess.Popen(command, cwd=tmp_path, env=settings, stdout=subprocess.PIPE)

    for worker in [start("int64"), start("float64")]:
        assert float(worker.communicate()[0].split()[0]) == 7
    assert start("int64", "float64").communicate()[0].split() == [b"7", b"7.0", b"2"]
    damaged = next(tmp_path.rglob("*.nbc"))
    damaged.write_bytes(damaged.read_bytes()[:100])
    assert start("int64", "float64").communicate()[0].split() == [b"7", b"7.0", b"1"]

"""Compiled code is kept between runs, and never outlives the source that went into it."""

import os
import shutil
import subprocess
import sys

import pytest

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


@pytest.fixture
def package(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    package = tmp_path / "ssadist"
    package.mkdir()
    for name in ("_jit.py", "_jit_cache.py"):
        shutil.copy(ROOT / "ssadist" / name, package)
    for name, text in {"__init__": "", "caller": CALLER, "middle": MIDDLE}.items():
        (package / f"{name}.py").write_text(text)
    return package


def value_and_hits(package, value, before=""):
    (package / "constants.py").write_text(f"VALUE = {value}")
    command = [sys.executable, "-B", "-c", f"{before}\nimport ssadist.caller"]
    return subprocess.check_output(command, cwd=package.parent, text=True).split()


def test_a_change_two_imports_away_is_noticed_and_the_package_is_left_clean(package):
    assert value_and_hits(package, 1) == ["1", "0"]
    assert value_and_hits(package, 1) == ["1", "1"]
    assert value_and_hits(package, 22) == ["22", "0"]
    assert {path.suffix for path in package.rglob("*")} == {".py"}
    assert len(list(package.parent.glob("home/**/ssadist/**/*.nbc"))) == 2


@pytest.mark.parametrize(
    "change",
    [
        "import numba.core.caching as c; del c.IndexDataCacheFile",
        "import numba.core.caching as c; del c.IndexDataCacheFile._save_data",
        "import os; open(os.environ['HOME'], 'w').close()",
    ],
)
def test_code_runs_without_numbas_internals_or_a_cache_folder(package, change):
    assert value_and_hits(package, 3, change) == ["3", "0"]
    assert {path.suffix for path in package.rglob("*")} == {".py"}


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

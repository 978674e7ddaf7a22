"""The manual's examples run: Python blocks, and the ssadist commands of console blocks."""

import re
import shlex
import shutil
import tomllib

import matplotlib.pyplot as plt
import pytest

from ssadist.cli.main import main
from tests.support import ROOT, sample_field

PAGES = {
    str(path.relative_to(ROOT)): path
    for path in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
}


def examples(page):
    text = PAGES[page].read_text(encoding="utf-8")
    return re.findall(r"^```(python|console)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)])
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(sample_field("ostia_monthly.nc"), "sst.nc")
    plt.switch_backend("agg")
    names = {}
    for kind, block in examples(page):
        if kind == "python":
            exec(compile(block, page, "exec"), names)
        for line in re.findall(r"^\$ ssadist (.*)", block, re.MULTILINE):
            assert main(shlex.split(line, comments=True)) == 0, line
    plt.close("all")


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#:]+)[)#]", PAGES[page].read_text(encoding="utf-8"))
    assert [link for link in links if not (PAGES[page].parent / link).exists()] == []


def test_the_architecture_has_the_layers_of_the_import_contracts():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    packages, families = (x["layers"] for x in contracts["tool"]["importlinter"]["contracts"][:2])
    text = PAGES["docs/architecture.md"].read_text(encoding="utf-8")
    listed = re.findall(r"^\| `([\w/]+)` \|", text.partition("## The path")[0], re.MULTILINE)
    assert listed == [*packages[:-1], *(f"kernels/{name}" for name in families)]
    for path in re.findall(r"`(\w+/[\w/]+\.py)`", text):
        assert (ROOT / "ssadist" / path).exists(), path

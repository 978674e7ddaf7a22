"""The manual's examples run: Python blocks, and the ssadist commands of console blocks."""

import re
import shlex
import shutil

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

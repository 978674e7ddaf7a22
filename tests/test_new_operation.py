"""CONTRIBUTING's example, added to a copy of the package as one module and one line."""

import re
import shutil
import subprocess
import sys

from tests.support import ROOT

USER = """
import pathlib, ssadist
from ssadist.cli.main import main

assert pathlib.Path(ssadist.__file__).parent.parent.samefile(".")
for line in ("--help", "roughness in.csv out.zarr --lag 2days", "report out.zarr out.html"):
    assert main(line.split()) == 0
"""


def test_the_example_has_a_command_a_summary_and_a_report(tmp_path):
    package = shutil.copytree(
        ROOT / "ssadist", tmp_path / "ssadist", ignore=shutil.ignore_patterns("__pycache__")
    )
    guide = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
    module = re.search(r"```python\n(.*?)```", guide, re.DOTALL)[1]
    (package / "api" / "roughness.py").write_text(module, encoding="utf-8")
    with (package / "__init__.pyi").open("a") as stub:
        stub.write(re.search(r"`(from \.api\.roughness .*?)`", guide)[1] + "\n")
    rows = (f"2020-01-{day:02},{3 * day},{3 * day + 5}\n" for day in range(1, 21))
    (tmp_path / "in.csv").write_text("date,a,b\n" + "".join(rows))

    out = subprocess.check_output([sys.executable, "-c", USER], cwd=tmp_path, encoding="utf-8")
    assert re.search(r"roughness +Measure how much", out)
    assert re.search(r"^mean change +6.00 ", out, re.MULTILINE)
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert page.index("6.00 ") < page.index("<th>Roughness</th>") < page.index("Options")

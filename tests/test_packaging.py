"""A wheel holds all that the checkout does. An editable installation would hide what it lacks."""

import tomllib
from fnmatch import fnmatch

from tests.support import ROOT

SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
FILES = [
    path.relative_to(ROOT)
    for folder in ("ssadist", "workflows")
    for path in (ROOT / folder).rglob("[!.]*.*")
    if path.suffix not in (".pyc", ".nbc", ".nbi")
]


def test_every_folder_is_listed_as_a_package():
    folders = {".".join(path.parent.parts) for path in FILES}
    packages = {name if name.startswith("ssadist") else f"ssadist.{name}" for name in folders}
    assert packages == set(SETTINGS["packages"])


def test_every_other_file_is_listed_as_data():
    patterns = ["*.py", *SETTINGS["package-data"]["*"]]
    assert [path for path in FILES if not any(fnmatch(path.name, p) for p in patterns)] == []

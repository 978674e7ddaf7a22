"""MkDocs hooks that add the README and the generated reference to the site.

The pages are written to be read in the repository too, so their links are adjusted here.
"""

import inspect
import io
import re
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from rich.console import Console
from ssadist.workflows import thresholds

import ssadist
from ssadist import workflows
from ssadist.cli.main import COMMANDS, app

ROOT = Path(__file__).parent.parent
#: Files outside docs/ that pages link to.
OUTSIDE = (
    *("README.md", "CHANGELOG.md", "CONTRIBUTING.md"),
    *("LICENSE", "CITATION.cff", "cluster_configs/*"),
)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    sections = {name: pages for each in config.nav[1:] for name, pages in each.items()}
    listed = set(_paths(config.nav))
    written = [each.src_uri for each in files.documentation_pages()]
    sections["User guide"] += [path for path in written if path not in listed]

    for path in (path for pattern in OUTSIDE for path in ROOT.glob(pattern) if path.is_file()):
        uri = path.relative_to(ROOT).as_posix()
        files.append(File.generated(config, uri, abs_src_path=str(path)))

    pages = dict(_python_pages())
    sections["Reference"] += [{"Python": list(pages)}, "commands.md"]
    for uri, text in (pages | {"commands.md": _commands_page()}).items():
        files.append(File.generated(config, uri, content=text))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """On the site, the repository's top folder and docs/ are one."""
    prefix = "docs/" if page.file.src_uri in OUTSIDE else "../"
    return re.sub(rf'(\]\(|src="){re.escape(prefix)}', r"\1", markdown)


def _paths(entry: Any) -> Iterator[str]:
    if isinstance(entry, str):
        yield entry
    else:
        for each in entry.values() if isinstance(entry, dict) else entry:
            yield from _paths(each)


def _python_pages() -> Iterator[tuple[str, str]]:
    """A page for each public name of ssadist, and one for each public module."""
    members = {name: getattr(ssadist, name) for name in sorted(ssadist.__all__, key=str.lower)}
    for name, member in members.items():
        if callable(member):
            yield f"python/{name}.md", f"---\ntitle: {name}\n---\n{_entry(ssadist, name, 1)}"
    modules = [each for each in members.values() if inspect.ismodule(each)]
    for module in (*modules, workflows, thresholds):
        names = [name for name in module.__all__ if callable(getattr(module, name))]
        entries = "\n".join(_entry(module, name, 2) for name in names)
        title = module.__name__.removeprefix("ssadist.")
        yield f"python/{title}.md", f"# {title}\n\n{inspect.getdoc(module)}\n\n{entries}"


def _entry(module: ModuleType, name: str, level: int) -> str:
    """What tells mkdocstrings to describe a function or a class under its public name."""
    member = getattr(module, name)
    source = member.__module__.replace("ssadist.workflows", "workflows")  # a top-level folder
    options = f"{{heading: {module.__name__}.{name}, toc_label: {name}, heading_level: {level}}}"
    return f"::: {source}.{member.__name__}\n    options: {options}\n"


def _commands_page() -> str:
    parts = ["# Commands\n\nThis is what each command prints for `--help`.\n"]
    for name in COMMANDS:
        text = io.StringIO()
        app.help_print([name], console=Console(file=text, width=90, color_system=None))
        parts.append(f"## {name}\n\n```text\n{text.getvalue()}```\n")
    return "\n".join(parts)

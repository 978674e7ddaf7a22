"""What an operation declares about itself, as `OPERATION` at the end of its module in `api`.

Its command, summary and report, and its place in the tests of awkward inputs, all follow from that
record and from its line in ``__init__.pyi``. Nothing heavy is imported here.
"""

import ast
import importlib
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from ssadist.findings.quantities import Quantity

#: Adds a figure of the given height, in inches, to the report.
NewFigure = Callable[[float], "Figure"]
#: The name of a chart in `report/charts.py` or of a function in `report/figures.py`; or a function
#: like the latter.
Drawing = str | Callable[["xr.Dataset", NewFigure], None]

SMALL_DECOMPOSITION = {"window": 24, "rank": 4}


@dataclass(frozen=True)
class Trial:
    """A call that suits a few monthly series of 96 steps, with a trend and an annual cycle."""

    options: Mapping[str, Any] = field(default_factory=dict)
    #: What tells it from the operation's other trials.
    name: str = ""
    #: The options of `decompose`, if the call takes a decomposition.
    decomposed: Mapping[str, Any] | None = None


@dataclass(frozen=True, kw_only=True)
class Operation:
    #: The line of help, and an example of the arguments. Without them there is no command. Both
    #: must be literal text, because `--help` reads them without importing the module.
    command: str = ""
    example: str = ""
    #: What the command runs instead, if it adds keywords of its own to the function's.
    command_runs: Callable[..., "xr.Dataset"] | None = None
    #: The heading in `--help`, and the text under it, for the docstring's "Other Parameters".
    other_parameters: tuple[str, str] = ("Other options", "")
    #: Defaults that an earlier version had, so that its finished stores are recognised.
    former_defaults: Mapping[str, Any] = field(default_factory=dict)
    #: The first lines of the summary and of the report, each as its heading and its words.
    findings: Callable[["xr.Dataset"], Iterable[tuple[str, str]]] = lambda result: ()
    #: Numbers per series, lazily, for maps or distributions. The first ranks the series.
    quantities: Callable[["xr.Dataset"], Iterable["Quantity"]] = lambda result: ()
    #: The findings of each series, in the order of `status`, for a report that holds thousands.
    series_findings: Callable[["xr.Dataset"], Iterable[dict[str, str]]] | None = None
    #: Drawn once from the whole result, and then for each of a few series.
    shared_figures: Sequence[Drawing] = ()
    figures: Sequence[Drawing] = ()
    trials: Sequence[Trial] = (Trial(),)


def declared(name: object) -> Operation | None:
    """The declaration of the public function `name`, if it is an operation."""
    if (module := _exports().get(str(name))) is None:
        return None
    return getattr(importlib.import_module(f"ssadist.api.{module.stem}"), "OPERATION", None)


def commands() -> Iterator[tuple[str, str, str]]:
    """The name, the help and the example of each operation that has a command."""
    for name, module in _exports().items():
        _, start, rest = module.read_text(encoding="utf-8").partition("\nOPERATION = ")
        if start:
            record = next(n for n in ast.walk(ast.parse(rest).body[0]) if isinstance(n, ast.Call))
            given = {keyword.arg: keyword.value for keyword in record.keywords}
            if "command" in given:
                yield name, ast.literal_eval(given["command"]), ast.literal_eval(given["example"])


def _exports() -> dict[str, Path]:
    package = Path(__file__).parent
    stub = (package / "__init__.pyi").read_text(encoding="utf-8")
    lines = re.findall(r"^from \.api\.(\w+) import (\w+)", stub, re.MULTILINE)
    return {name: package / "api" / f"{module}.py" for module, name in lines}

"""The keyword arguments of `read`, gathered to be passed between the stages of reading."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from ssadist.io.dates import DateOrder
from ssadist.io.resampling import Step
from ssadist.io.selection import Selection

Duplicates = Literal["refuse", "first", "last", "mean"]
Irregular = Literal["refuse", "ignore"]
BlankRows = Literal["refuse", "skip", "missing"]
BadRows = Literal["refuse", "skip"]
Layout = Literal["columns", "rows"]


@dataclass(frozen=True, kw_only=True)
class Options:
    var: str | None = None
    dim: str | None = None
    select: Selection = field(default_factory=dict)
    id_column: str | None = None
    layout: Layout | None = None
    sheet: str | None = None
    group: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: DateOrder | None = None
    zone: str | None = None
    missing: Sequence[str] = ()
    duplicates: Duplicates = "refuse"
    irregular: Irregular = "refuse"
    step: Step | None = None
    blank_rows: BlankRows = "refuse"
    bad_rows: BadRows = "refuse"

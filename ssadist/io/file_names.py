"""Finding dates and series names in the names of files, or of a raster's bands."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ssadist.io import numeric_dates

_YEAR, _MONTH = r"(?<!\d)(?P<y>1[6-9]\d\d|2[0-2]\d\d)", r"[-_./]?(?P<m>0[1-9]|1[0-2])"
_DAY = r"[-_./]?(?P<d>[0-3]\d)"
_CLOCK = r"[-_.T ]?(?P<H>[01]\d|2[0-3])(?:[-_:]?(?P<M>[0-5]\d)(?:[-_:]?(?P<S>[0-5]\d))?)?"
_DAY_OF_YEAR = r"[-_./]?(?P<j>[0-3]\d\d)"
_FORMS = [
    re.compile(_YEAR + form + r"(?!\d)")
    for form in (_MONTH + _DAY, _MONTH + _DAY + _CLOCK, _DAY_OF_YEAR, _MONTH, "")
]


def dates(names: Sequence[str]) -> NDArray | None:
    """Return a distinct date from each name, or None if there is none.

    A date must begin with its year. If the names hold several, the first is taken.
    """
    readings = []
    for form in _FORMS:
        for matches in zip(*(form.finditer(name) for name in names), strict=False):
            found = _dates([match.groupdict("0") for match in matches])
            if not np.isnat(found).any() and len(np.unique(found)) == len(names):
                readings.append((matches[0].start(), found))
    # A later date in a name is that of the period's end, or of the processing.
    first = min(readings, key=lambda reading: reading[0], default=None)
    return None if first is None else numeric_dates.in_calendar(first[1])


def _dates(matches: list[dict[str, str]]) -> NDArray:
    fields = {key: np.array([int(match[key]) for match in matches]) for key in matches[0]}
    if "j" in fields:
        return numeric_dates.from_day_of_year(fields["y"], fields["j"])
    days = numeric_dates.from_parts(fields["y"], fields.get("m", 1), fields.get("d", 1))
    return days + numeric_dates.clock(*(fields.get(key, 0) for key in "HMS"))


def shortened(paths: Sequence[str]) -> list[str]:
    """The paths without the folders that they all share."""
    steps = [path.split("/") for path in paths]
    while all(len(own) > 1 and own[0] == steps[0][0] for own in steps):
        steps = [own[1:] for own in steps]
    return ["/".join(own) for own in steps]


def labels(paths: Sequence[str]) -> list[str]:
    """Name each file by the words in which the paths differ, leaving out dates if possible.

    >>> labels(["in/flow_elm_2001.csv", "in/flow_elm_2002.csv", "in/flow_old_oak_2001.csv"])
    ['elm', 'elm', 'old_oak']
    """
    undated = list(paths)
    for form in _FORMS:
        if all(form.search(path) for path in undated):
            undated = [form.sub("", path) for path in undated]
    words = [re.split(r"([\W_]+)", path) for path in (undated if len({*undated}) > 1 else paths)]
    for end in (0, -1):
        while all(len(own) > 1 and own[end] == words[0][end] for own in words):
            for own in words:
                del own[end]
    return ["".join(own) for own in words]

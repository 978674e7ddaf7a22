"""A number of ours beside a published one, and the one rule that says whether they agree."""

from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike

#: The column of a worded claim, and the end of the name of a table whose settings are a guess.
CLAIM, INFERRED = "claim", "(settings inferred)"
_STANDARD_ERRORS = 3
_WIDEST_SHARE = 0.5  # a test that would pass a number that is off by half confirms nothing
_ROUNDING_ERROR = 1e-20  # a mean squared error this small is zero, on any machine


@dataclass(frozen=True)
class Cell:
    """`published` is text, as printed, so that its last digit is known; or None.

    `published_error` defaults to our own, rescaled to the study's published repetitions.
    """

    table: str
    row: str
    column: str
    published: str | None
    value: float
    std_error: float = 0.0
    published_error: float | None = None

    def verdict(self, scale: float) -> str:
        """One of agrees, disagrees, inconclusive and not published.

        Chance explains three standard errors of the difference, and rounding half a printed digit.
        A larger difference disagrees. A smaller one agrees, unless chance's allowance is more than
        half of the published number, and more than rounding's: then it is inconclusive.

        `scale` is the ratio of our repetitions to the published ones.
        """
        if self.published is None:
            return "not published"
        printed = float(self.published)
        if abs(self.value) < _ROUNDING_ERROR and abs(printed) < _ROUNDING_ERROR:
            return "agrees"
        theirs = (
            self.std_error * scale**0.5 if self.published_error is None else self.published_error
        )
        chance = _STANDARD_ERRORS * np.hypot(self.std_error, theirs)
        rounding = 0.5 * 10.0 ** int(Decimal(self.published).as_tuple().exponent)
        if not abs(self.value - printed) <= (chance + rounding) * (1 + 1e-9):
            return "disagrees"
        return "inconclusive" if chance > max(_WIDEST_SHARE * abs(printed), rounding) else "agrees"


@dataclass(frozen=True)
class TwoPeaked(Cell):
    """A cell that rests on ssadist's rule for choosing between the likelihood's two peaks.

    That rule was made with the published tables in view, so the cell is judged without it too:
    `highest` is the value, and its standard error, if the highest peak is always taken.
    """

    highest: tuple[float, float] = field(kw_only=True)

    @property
    def without_rule(self) -> Cell:
        table = f"{self.table}, without the two-peak rule"
        return Cell(table, self.row, self.column, self.published, *self.highest)


def claim(table: str, statement: str, holds: object) -> Cell:
    """A statement made in words or from a figure: 1 if it holds here, 0 if not."""
    return Cell(table, statement, CLAIM, "1", float(bool(holds)))


def beats_nothing(errors: ArrayLike, signal: ArrayLike) -> bool:
    """Whether these mean squared errors are all clearly under that of extracting nothing.

    A claim that two errors are alike needs this: methods that do nothing are alike too.
    """
    return bool(np.all(np.asarray(errors) < 0.9 * np.mean(np.square(signal))))


def mean(values: ArrayLike) -> tuple[float, float]:
    """The mean of repetitions, and its standard error."""
    sample = np.asarray(values, float)
    return float(sample.mean()), float(sample.std(ddof=1) / np.sqrt(len(sample)))


def median(values: ArrayLike) -> tuple[float, float]:
    """The median of repetitions, and its standard error from the neighbouring quantiles."""
    sample = np.asarray(values, float)
    reach = min(0.5, len(sample) ** -0.5)
    low, middle, high = np.quantile(sample, [0.5 - reach, 0.5, 0.5 + reach])
    return float(middle), float(high - low) / 4

"""Counting verdicts: numbers apart from worded claims, and with and without the two-peak rule."""

from collections import Counter
from dataclasses import dataclass, field

from ssadist.workflows.verdicts import CLAIM, INFERRED, Cell, TwoPeaked

_NUMBERS, _WITHOUT_RULE, _CLAIMS = "numbers", "numbers, without the two-peak rule", "claims"
_INFERRED = f"numbers {INFERRED}"
_OF_NUMBERS = {"agrees": "agree", "inconclusive": "inconclusive", "disagrees": "disagree"}
_OF_CLAIMS = _OF_NUMBERS | {"agrees": "hold", "disagrees": "fail"}


@dataclass
class Tally:
    """How many cells of each kind got each verdict, in one study or several."""

    counts: Counter[tuple[str, str]] = field(default_factory=Counter)
    two_peaked: bool = False

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.counts + other.counts, self.two_peaked or other.two_peaked)

    def count(self, cell: Cell, scale: float) -> None:
        verdict = cell.verdict(scale)
        if cell.column == CLAIM:
            self.counts[_CLAIMS, verdict] += 1
        elif cell.table.endswith(INFERRED):
            self.counts[_INFERRED, verdict] += 1
        else:
            self.counts[_NUMBERS, verdict] += 1
            if isinstance(cell, TwoPeaked):
                self.two_peaked, verdict = True, cell.without_rule.verdict(scale)
            self.counts[_WITHOUT_RULE, verdict] += 1

    def by_verdict(self) -> dict[str, int]:
        """Every cell once, whatever its kind."""
        total: Counter[str] = Counter()
        for (kind, verdict), count in self.counts.items():
            if kind != _WITHOUT_RULE:
                total[verdict] += count
        return dict(total)

    def lines(self) -> list[str]:
        """A line for each kind that has published cells."""
        lines = []
        for kind in (_NUMBERS, *[_WITHOUT_RULE] * self.two_peaked, _INFERRED, _CLAIMS):
            words = _OF_CLAIMS if kind == _CLAIMS else _OF_NUMBERS
            counts = {word: self.counts[kind, verdict] for verdict, word in words.items()}
            if total := sum(counts.values()):
                each = ", ".join(f"{count} {word}" for word, count in counts.items() if count)
                lines.append(f"{total} {kind}: {each}")
        return lines

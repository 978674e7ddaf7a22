"""Timing, the unit of time, and the rows of the table."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Figure:
    """A measured value, which should be at most its target or, if `more_is_better`, at least."""

    measure: str
    value: float
    target: float | None = None
    beyond: float | None = None
    more_is_better: bool = False

    def row(self, job: str) -> str:
        sign = 1 if self.more_is_better else -1
        passed = [
            name
            for name in ("target", "beyond")
            if (goal := getattr(self, name)) and sign * (self.value - goal) >= 0
        ]
        reached = passed[-1] if passed else "missed" if self.target else ""
        goals = (f"{goal:g}" if goal else "" for goal in (self.target, self.beyond))
        value = f"{self.value:.0f}" if self.value >= 100 else f"{self.value:.3g}"
        return f"| {' | '.join([job, self.measure, value, *goals, reached])} |"


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def unit() -> float:
    """The seconds of one SVD of a 120 x 381 matrix, just now."""
    matrix = np.random.default_rng(0).normal(size=(120, 381))
    return float(
        np.median([timed(lambda: np.linalg.svd(matrix, full_matrices=False))[0] for _ in range(15)])
    )


def in_units(work: Callable[[], Any], rounds: int = 3) -> tuple[float, Any]:
    """The median cost of `work`, each round against the unit beside it: machines change pace."""
    costs = []
    for _ in range(rounds):
        before = unit()
        seconds, result = timed(work)
        costs.append(2 * seconds / (before + unit()))
    return float(np.median(costs)), result


def require(agrees: Any, what: str) -> None:
    """No figure is reported for a wrong result."""
    if not agrees:
        raise SystemExit(f"benchmark check failed: {what}")

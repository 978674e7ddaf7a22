"""The published studies, and what a study of your own needs; see ``docs/reproduction.md``."""

from ssadist.workflows.runner import Draws, Results, Study, run
from ssadist.workflows.verdicts import Cell, claim, mean, median

__all__ = ["Cell", "Draws", "Results", "Study", "claim", "mean", "median", "run"]

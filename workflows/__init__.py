"""The published studies, and what a study of your own needs; see ``docs/reproduction.md``.

The studies name their sources by the authors; ``docs/methods.md`` gives the titles.
"""

from ssadist.workflows.runner import Draws, Results, Study, run
from ssadist.workflows.verdicts import Cell, claim, mean, median

__all__ = ["Cell", "Draws", "Results", "Study", "claim", "mean", "median", "run"]

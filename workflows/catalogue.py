"""The studies that ship with ssadist. A module's docstring says what its study covers."""

from importlib import import_module

from ssadist.workflows.runner import Study

NAMES = (
    "estimators",
    "estimator-variance",
    "noise-power",
    "nile",
    "wind",
    "projection-vectors",
    "signal-bases",
    "band-radius",
    "identification",
    "cissa",
    "industrial-production",
    "thresholds",
    "caterpillar",
)


def load(name: str) -> tuple[Study, str]:
    """A study, and what it covers."""
    module = import_module(f"ssadist.workflows.{name.replace('-', '_')}")
    return module.STUDY, " ".join(str(module.__doc__).split("\n\n")[0].split())

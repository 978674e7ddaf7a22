"""Every study can fail: cells that a sound method passes disagree once the method is broken."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest
from ssadist.workflows import (
    Cell,
    Draws,
    catalogue,
    estimator_variance,
    estimators,
    identification,
    multiplicative,
    noise_power,
    projection_vectors,
    signal_bases,
)

import ssadist
from ssadist.kernels.identify import bands, thresholds
from ssadist.kernels.noise import fitting
from tests.support import published_series


def forced(**wrong):
    """A fault that overrides some of a function's options."""
    return lambda sound, *data, **options: sound(*data, **options | wrong)


def wrong_tail(sound, *data, **options):
    test = sound(*data, **options)
    return test.assign(p_value=1 - test.p_value)


#: Where a function is, its name, and what is called in its place, with the sound one first.
AMPLITUDE_FOR_POWER = (fitting, "periodogram", lambda sound, batch: sound(batch) ** 0.5)
WRONG_TAIL = (ssadist, "mcssa", wrong_tail)
WHITE_NULL = (ssadist, "mcssa", forced(noise=ssadist.Noise()))
FINDS_NOTHING = (bands.Spectra, "periodic", lambda sound, *given: [])
FINDS_TOO_MUCH = (ssadist, "extract", forced(noise=ssadist.Noise(sigma2=0.01)))
NO_SEPARATION = (ssadist, "separate", lambda sound, found, **options: found)
EOSSA_FOR_FOSSA = (ssadist, "separate", forced(method="eossa"))
FAST_FOR_SLOW = (thresholds, "low_share", lambda sound, *given: 1 - sound(*given))
ONE_COMPONENT = (ssadist, "forecast", forced(components=[0]))
SUM_FOR_PRODUCT = (
    multiplicative,
    "embed",
    lambda sound, f, measure=multiplicative.LEBESGUE: f(np.add.outer(measure[0], measure[0])),
)


@dataclass
class Case:
    """The first `count` cells that match `cells` are judged, in `summary` or the study's own.

    `narrowed` leaves out settings that the summary would ask for before it came to them.
    """

    study: str
    fault: tuple
    cells: str
    count: int = 1
    repetitions: int = 2
    summary: Callable | None = None
    narrowed: list = field(default_factory=list)

    def verdicts(self):
        """In memory, and with only the settings that these cells need."""
        study = catalogue.load(self.study)[0]

        @cache
        def of(**setting):
            measured = study.repeat(Draws(0, np.arange(self.repetitions)), **setting)
            return {name: np.asarray(values) for name, values in measured.items()}

        names = study.files if study.repeat is None else ()
        files = {name: ssadist.read(published_series(name)) for name in names}
        results = SimpleNamespace(of=of, repetitions=self.repetitions, seed=0, files=files)
        cells = (
            each
            for each in (self.summary or study.summarise)(results)
            if isinstance(each, Cell)
            and re.search(self.cells, f"{each.table}; {each.row}; {each.column}")
        )
        scale = self.repetitions / study.repetitions
        return [cell.verdict(scale) for cell in islice(cells, self.count)]


CASES = [
    Case(
        "estimators",
        AMPLITUDE_FOR_POWER,
        "d 0.3, phi 0.1; bias of d, Whittle",
        repetitions=10,
        narrowed=[
            (estimators, "TABLES", estimators.TABLES[14:]),
            (estimators, "PUBLISHED", estimators.PUBLISHED[14:]),
        ],
    ),
    Case(
        "estimator-variance",
        AMPLITUDE_FOR_POWER,
        "Whittle",
        2,
        repetitions=20,
        narrowed=[(estimator_variance, "LENGTH", 600)],
    ),
    Case(
        "noise-power",
        WRONG_TAIL,
        "liberal",
        repetitions=8,
        narrowed=[(noise_power, "WINDOWS", (50,))],
    ),
    Case("nile", AMPLITUDE_FOR_POWER, "whittle", 2),
    Case("wind", AMPLITUDE_FOR_POWER, "whittle", 2),
    Case(
        "projection-vectors",
        WHITE_NULL,
        "cosines are exact",
        repetitions=8,
        narrowed=[(projection_vectors, "WINDOWS", (10,))],
    ),
    Case("signal-bases", FINDS_TOO_MUCH, "can find"),
    Case("signal-bases", FINDS_NOTHING, "25%|harms", 3, 10, signal_bases.bases),
    Case("band-radius", FINDS_NOTHING, "%", 3, 20),
    Case(
        "identification",
        FINDS_NOTHING,
        "aidmc; (periodic|signal), mean",
        2,
        8,
        narrowed=[(identification, "ROWS", {"aidmc": "aidmc"})],
    ),
    Case("cissa", NO_SEPARATION, "table 6; SSA", 3),
    Case("industrial-production", EOSSA_FOR_FOSSA, "FOSSA's", 2),
    Case("thresholds", FAST_FOR_SLOW, "least error.*spread 1", 3, 20),
    Case("caterpillar", ONE_COMPONENT, "example 4.[1456]", 4),
    Case(
        "caterpillar",
        SUM_FOR_PRODUCT,
        r"y\^3, |polynomials|give cos|one odd",
        6,
        summary=lambda results: multiplicative.cells(),
    ),
]


def test_every_study_has_a_case():
    assert {case.study for case in CASES} == set(catalogue.NAMES)


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.study}-{case.fault[1]}")
def test_a_broken_method_changes_the_verdict(case, monkeypatch):
    for patch in case.narrowed:
        monkeypatch.setattr(*patch)
    sound = case.verdicts()
    assert len(sound) == case.count
    assert set(sound) <= {"agrees", "inconclusive"}

    place, name, fault = case.fault
    broken = partial(fault, getattr(place, name))
    monkeypatch.setattr(place, name, lambda *data, **options: broken(*data, **options))
    assert case.verdicts() == ["disagrees"] * case.count

"""Each study at a tiny size. Their full-size tables are in docs/reproduction.md."""

import numpy as np
import pandas as pd
import pytest
from ssadist.workflows import catalogue, estimator_variance, run

from tests.support import DATA, published_series

#: Repetitions; then cells, by table and a pattern of columns, that agree even at that size.
EXACT = {
    "estimator-variance": (2, {"table 1.3": "Fisher"}),
    "nile": (2, {"table 2.1": ""}),
    "wind": (2, {"table 2.2": "", "figure 2.10": ""}),
    "noise-power": (4, {"figure 2.4": ""}),
    "band-radius": (2, {"figure 3.7": ""}),
    "cissa": (20, dict.fromkeys(["table 4", "table 6", "table 8", "table 9"], "")),
    "caterpillar": (4, {"III.3": "rank"}),
}
#: Repetitions; then a table whose mean is within this factor of the published one.
ROUGH = {
    "estimators": (2, "table 1.1", "MSE", 3),
    "projection-vectors": (6, "table 3.1", r"L \d", 2),
    "identification": (4, "table 3.2a", "mean", 2),
    "thresholds": (10, "trend: least error (settings inferred)", "", 1.5),
}


def cells(name, out, repetitions):
    study = catalogue.load(name)[0]
    if study.repeat is None:
        for file in study.files:
            published_series(file)
    run(study, out, repetitions=repetitions, data=DATA if DATA.is_dir() else None)
    found = pd.read_csv(out / f"{name}.csv")
    assert list(found) == ["table", "row", "column", "published", "value", "std_error", "verdict"]
    page = (out / f"{name}.md").read_text(encoding="utf-8")
    assert all(f"({picture.name})" in page for picture in out.glob("*.png"))
    return found


def test_every_study_is_tested():
    assert {*EXACT, *ROUGH, "signal-bases", "industrial-production"} == set(catalogue.NAMES)


@pytest.mark.parametrize("name", EXACT)
def test_what_is_free_of_chance_agrees(name, tmp_path, monkeypatch):
    monkeypatch.setattr(estimator_variance, "LENGTH", 1000)  # Fisher's values do not depend on it
    repetitions, tables = EXACT[name]
    found = cells(name, tmp_path, repetitions)
    for table, columns in tables.items():
        chosen = found[(found.table == table) & found.column.str.contains(columns)]
        assert set(chosen.verdict) == {"agrees"}, chosen


@pytest.mark.parametrize("name", ROUGH)
def test_a_few_repetitions_come_near_the_published_table(name, tmp_path):
    repetitions, table, columns, factor = ROUGH[name]
    found = cells(name, tmp_path, repetitions).dropna()
    chosen = found[(found.table == table) & found.column.str.contains(columns)]
    assert abs(np.log(chosen.value.mean() / chosen.published.mean())) < np.log(factor)


def test_half_the_radius_harms_the_adaptive_bases(tmp_path):
    found = cells("signal-bases", tmp_path, 10)
    assert set(found[found.table == "figure 3.5"].verdict) == {"agrees"}


def test_fossa_and_cissa_agree_on_the_trend_of_industrial_production(tmp_path):
    found = cells("industrial-production", tmp_path, 2)
    assert set(found[found.row.str.startswith("FOSSA's trend")].verdict) == {"agrees"}

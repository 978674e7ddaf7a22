"""Each study from end to end, at a tiny size. The full-size counts are in docs/reproduction.md."""

import pandas as pd
import pytest
from ssadist.workflows import catalogue, estimator_variance, run

from tests.support import DATA, published_series

#: The cells that are free of chance, by table and a pattern of columns.
EXACT = {
    "estimator-variance": {"table 1.3": "Fisher"},
    "nile": {"table 2.1": ""},
    "wind": {"table 2.2": "", "figure 2.10": ""},
    "noise-power": {"figure 2.4": ""},
    "band-radius": {"figure 3.7": ""},
    "cissa": dict.fromkeys(["table 4", "table 6", "table 8", "table 9"], ""),
    "caterpillar": {"III.3": "rank", "V.1, section 5": ""},
}


@pytest.mark.parametrize("name", catalogue.NAMES)
def test_a_study_writes_its_tables_and_what_is_free_of_chance_agrees(name, tmp_path, monkeypatch):
    monkeypatch.setattr(estimator_variance, "LENGTH", 1000)  # Fisher's values do not depend on it
    study = catalogue.load(name)[0]
    if study.repeat is None:
        for file in study.files:
            published_series(file)
    repetitions = 4 if name == "cissa" else 2  # table 10 needs two groups of two
    run(study, tmp_path, repetitions=repetitions, data=DATA if DATA.is_dir() else None)
    found = pd.read_csv(tmp_path / f"{name}.csv")
    assert list(found) == ["table", "row", "column", "published", "value", "std_error", "verdict"]
    assert found.dropna(subset="published").value.notna().all()
    page = (tmp_path / f"{name}.md").read_text(encoding="utf-8")
    assert all(f"({picture.name})" in page for picture in tmp_path.glob("*.png"))
    for table, columns in EXACT.get(name, {}).items():
        chosen = found[(found.table == table) & found.column.str.contains(columns)]
        assert set(chosen.verdict) == {"agrees"}, chosen
    if name == "nile":  # so few surrogates allow no correction, and nothing could be significant
        assert list(found[found.column == "claim"].verdict) == ["inconclusive"]
    if name == "identification":
        assert set(found.row) == {"aidmc", "automcssa", "aid", "aidmc with defaults", "auto"}

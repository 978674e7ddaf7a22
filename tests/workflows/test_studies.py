"""Each study at a tiny size. Their full-size tables are in docs/reproduction.md."""

from dataclasses import replace

import pandas as pd
import pytest

from ssadist.workflows import catalogue, run
from tests.support import DATA, published_series


def table(name, out, repetitions):
    study = catalogue.load(name)[0]
    if study.repeat is None:
        for file in study.files:
            published_series(file)
    run(study, out, repetitions=repetitions, data=DATA if DATA.is_dir() else None)
    assert (out / f"{name}.md").read_text(encoding="utf-8").startswith(f"# {name}")
    return pd.read_csv(out / f"{name}.csv", dtype={"published": str})

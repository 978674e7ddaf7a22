import dataclasses
import subprocess
import sys
import time

import pytest
from ssadist.workflows import Cell, Draws, Study, catalogue, claim, run
from ssadist.workflows.verdicts import TwoPeaked

import ssadist
from ssadist.cli.main import main
from ssadist.engine.store import Store


@pytest.mark.parametrize(
    ("published", "value", "error", "verdict"),
    [
        ("0.12", 0.1249, 0, "agrees"),
        ("0.120", 0.1249, 0, "disagrees"),
        ("1.2e-3", 1.24e-3, 0, "agrees"),
        ("1.000", 1.042, 0.01, "agrees"),
        ("1.000", 1.044, 0.01, "disagrees"),
        ("1.000", 1.0, 0.117, "agrees"),  # 3 √2 times the error is just under a half
        ("1.000", 1.0, 0.119, "inconclusive"),
        ("-1.000", -1.4, 0.119, "inconclusive"),
        ("1.000", 1.6, 0.119, "disagrees"),
        ("1.000", 5.0, float("inf"), "inconclusive"),
        ("0.00", 0.004, 0.001, "agrees"),
        ("0.00", 0.004, 0.002, "inconclusive"),
        ("1.4e-29", 9e-31, 0, "agrees"),
        ("1", float("nan"), 0, "disagrees"),
        (None, 1.0, 0, "not published"),
    ],
)
def test_the_verdict_allows_for_rounding_and_both_errors(published, value, error, verdict):
    assert Cell("t", "r", "c", published, value, error).verdict(1.0) == verdict


def mixed(results):
    yield Cell("t", "sharp", "c", "1.0", 1.0, 0.01)
    yield Cell("t", "vague", "c", "1.0", 1.0, 1.0)
    yield Cell("t", "ours", "c", None, 1.0)
    yield TwoPeaked("t", "ruled", "c", "1.0", 1.0, 0.01, highest=(2.0, 0.01))
    yield Cell("u (settings inferred)", "r", "c", "1.0", 2.0)
    yield claim("t", "true", True)
    yield claim("t", "false", False)


def test_numbers_and_claims_are_counted_apart_and_both_ways(tmp_path, monkeypatch, capsys):
    counts = run(Study("mixed", mixed), tmp_path)
    assert counts == {"agrees": 3, "inconclusive": 1, "disagrees": 2, "not published": 1}
    table = (tmp_path / "mixed.csv").read_text()
    assert '"t, without the two-peak rule",ruled,c,1.0,2,0.01,disagrees' in table

    monkeypatch.setattr(catalogue, "NAMES", ("one", "two"))
    monkeypatch.setattr(catalogue, "load", lambda name: (Study(name, mixed, seconds=0), ""))
    assert main(["reproduce", "all", "--out", str(tmp_path)]) == 0
    total = capsys.readouterr().out.split("in all")[1].splitlines()
    assert [line.strip() for line in total[:4]] == [
        "6 numbers: 4 agree, 2 inconclusive",
        "6 numbers, without the two-peak rule: 2 agree, 2 inconclusive, 2 disagree",
        "2 numbers (settings inferred): 2 disagree",
        "4 claims: 2 hold, 2 fail",
    ]
    assert "- 2 claims: 1 hold, 1 fail" in (tmp_path / "one.md").read_text()


def twice(draws):
    return {"old": draws.repetitions, "new": 2 * draws.repetitions}


def sums(results):
    for name in sorted(results.of().keys() - {"status"}):
        yield Cell("t", name, "sum", {"old": "3", "new": "6"}[name], results.of()[name].sum())


def test_a_study_that_measures_more_now_runs_beside_an_older_versions_store(tmp_path, monkeypatch):
    before = Study("grown", sums, twice, measures={"old": 0}, repetitions=3)
    with monkeypatch.context() as patch:
        patch.setattr(ssadist, "__version__", "0.0.1")
        assert run(before, tmp_path) == {"agrees": 1}
    (store,) = tmp_path.glob("*.zarr")
    written = {file: file.read_bytes() for file in store.rglob("*") if file.is_file()}
    with pytest.warns(UserWarning, match="written by another version"):
        assert run(before, tmp_path) == {"agrees": 1}
    assert list(tmp_path.glob("*.zarr")) == [store]
    now = dataclasses.replace(before, measures={"old": 0, "new": 0})
    assert run(now, tmp_path) == {"agrees": 2}
    assert written == {file: file.read_bytes() for file in store.rglob("*") if file.is_file()}


def test_a_repetition_has_the_same_noise_in_any_block():
    noise = ssadist.Noise(phi=0.5)
    assert (Draws(0, [2, 7]).noise(noise, 9)[1] == Draws(0, [7]).noise(noise, 9)[0]).all()
    assert (Draws(1, [7]).noise(noise, 9) != Draws(0, [7]).noise(noise, 9)).all()


def test_a_table_is_the_same_in_one_process_and_when_killed_and_resumed_on_two(
    tmp_path, two_workers
):
    run(catalogue.load("band-radius")[0], tmp_path / "one", repetitions=4)
    job = ["reproduce", "band-radius", "--out", str(tmp_path / "two"), "--repetitions", "4"]
    store = Store(str(tmp_path / "two" / "band-radius-4-repetitions-seed-0.zarr"))
    with subprocess.Popen([sys.executable, "-m", "ssadist", *job, "--workers", "1"]) as process:
        while not store.marked():
            assert process.poll() is None
            time.sleep(0.01)
        process.kill()
    assert not store.open().attrs["ssadist_complete"]
    assert main([*job, "--cluster", two_workers]) == 0
    one, two = ((tmp_path / each / "band-radius.csv").read_text() for each in ("one", "two"))
    assert one == two


def test_a_study_without_its_series_names_the_file(tmp_path, capsys):
    assert main(["reproduce", "nile", "--out", str(tmp_path)]) == 2
    assert "nile_minima.csv (year and level; NileMin in" in capsys.readouterr().err

"""No store is finished by other code than began it, and a finished one stays finished.

The archive holds stores that commit 510b326 wrote, with their inputs. Never write it again.
"""

import json
import shutil
from pathlib import Path

import pytest
import xarray as xr

import ssadist
from ssadist.cli.main import main
from ssadist.engine import version
from ssadist.engine.store import Store
from tests.stores.stopping import interrupted, snapshot
from tests.support import ROOT, grid


@pytest.fixture
def released(tmp_path, monkeypatch):
    shutil.unpack_archive(Path(__file__).with_name("version-0.1.0.tar.xz"), tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    return json.loads(Path("commands.json").read_text())


@pytest.mark.filterwarnings("default:.*written by another version")
@pytest.mark.parametrize("name", ["extract.zarr", "table.zarr", "forecast.zarr", "cissa.zarr"])
def test_a_finished_store_of_the_last_release_counts_as_finished(released, name, capsys):
    before = snapshot(Path())
    assert main(released[name].split()) == 0
    out, error = capsys.readouterr()
    assert "0 computed" in out
    assert "written by another version (0.1.0, where this is" in error
    assert main(["status", name, "--verify"]) == 0
    assert snapshot(Path()) == before
    assert next(iter(Store(name).open().values())).notnull().any()


@pytest.mark.parametrize("name", ["cissa.zarr", "extract.zarr", "forecast.zarr"])
def test_it_is_still_refused_for_other_values(released, capsys, name):
    (xr.load_dataset("sst.nc") + 1).to_netcdf("sst.nc")
    assert main(released[name].split()) == 2
    assert "cannot be confirmed to hold this job" in capsys.readouterr().err


@pytest.mark.parametrize("flags", ["", "--method aidmc"])
def test_an_unfinished_one_is_refused_for_its_version_alone(released, capsys, flags):
    assert main(f"extract sst.nc unfinished.zarr {flags}".split()) == 2
    assert capsys.readouterr().err == (
        "ssadist: error: unfinished.zarr was begun by another version, which alone can finish it "
        f"(0.1.0, where this is {ssadist.__version__}); choose another output, or set --overwrite\n"
    )


def test_one_that_has_lost_its_statuses_is_damaged(released, capsys):
    shutil.rmtree("cissa.zarr/status/c")
    assert main("status cissa.zarr".split()) == 1
    assert main(released["cissa.zarr"].split()) == 2
    assert "is damaged, and was written by another version" in capsys.readouterr().err


def test_an_edit_to_any_method_changes_the_digest_and_one_to_the_report_does_not(
    tmp_path, monkeypatch
):
    skipped = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(ROOT / "ssadist", tmp_path / "ssadist", ignore=skipped)
    digests = [version.source_digest()]
    monkeypatch.setattr(ssadist, "__file__", str(package / "__init__.py"))
    for folder in ("report", "kernels/linear", "jobs", "series", "channels", "api", "io"):
        with open(max((package / folder).glob("*.py")), "a") as file:
            file.write("LIMIT = 2\n")
        digests.append(version.source_digest.__wrapped__())
    assert digests[0] == digests[1]
    assert len(set(digests)) == len(digests) - 1


def test_a_store_does_not_resume_after_such_an_edit(tmp_path, monkeypatch):
    result = ssadist.cissa(grid(rows=8, columns=8).chunk(lat=2), window=6)
    interrupted(result, path := tmp_path / "out.zarr")
    monkeypatch.setattr(version, "source_digest", lambda: "edited")
    with pytest.raises(FileExistsError, match=r"another version.*where this has edited"):
        ssadist.write(result, path)


def test_a_worker_with_other_code_writes_nothing(tmp_path, monkeypatch, client):
    monkeypatch.setattr(version, "source_digest", lambda: "edited")
    with pytest.raises(RuntimeError, match="a worker has another version"):
        ssadist.write(ssadist.cissa(grid().chunk(), window=6), path := tmp_path / "out.zarr")
    assert Store(str(path)).progress()[0] == 0

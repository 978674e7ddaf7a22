"""Stores that commit accddf2 wrote, with their inputs and commands. Never write them again."""

import json
import shutil
from pathlib import Path

import pytest
import xarray as xr

import ssadist
from ssadist.cli.main import main
from ssadist.engine.store import Store
from tests.operations import OPERATIONS
from tests.stores.stopping import snapshot
from tests.support import assert_close, assert_same, grid

COMMANDS = (
    "extract thresholds mcssa fit_noise decompose mssa tiled cissa forecast fill_gaps changepoints"
).split()
CALLS = "reconstruct wcor group separate roots common_subspace".split()


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    shutil.unpack_archive(Path(__file__).with_name("every-operation.tar.xz"), folder, filter="data")
    return folder


@pytest.fixture(autouse=True)
def untouched(unpacked, monkeypatch):
    monkeypatch.chdir(unpacked)
    before = snapshot(unpacked)
    yield
    assert snapshot(unpacked) == before


def command(name):
    return json.loads(Path("commands.json").read_text())[f"{name}.zarr"].split()


@pytest.mark.filterwarnings("default:.*kept no check of the input")
@pytest.mark.parametrize("name", COMMANDS)
def test_the_command_of_a_finished_store_leaves_it_alone(name, capsys):
    assert main(command(name)) == 0
    out, error = capsys.readouterr()
    assert "0 computed" in out
    assert "if they have changed since, set --overwrite" in error


@pytest.mark.filterwarnings("default:.*kept no check of the input")
def test_an_option_that_it_did_not_record_is_no_difference():
    assert main([*command("thresholds"), "--published"]) == 0


@pytest.mark.parametrize("name", CALLS)
def test_so_does_write(name):
    with pytest.warns(UserWarning, match="kept no check of the input"):
        ssadist.write(OPERATIONS[name](ssadist.read("sst.nc")), f"{name}.zarr")


@pytest.mark.parametrize("name", ["extract", "mssa"])
def test_it_is_drawn(name, tmp_path):
    assert main(["report", f"{name}.zarr", str(tmp_path / "page.html")]) == 0
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert 'id="maps"' in page
    assert "only a part" not in page


@pytest.mark.parametrize("name", [*COMMANDS, *CALLS])
def test_it_opens_whole(name):
    stored = Store(f"{name}.zarr").open().compute()
    assert list(stored) == json.loads(stored.attrs["ssadist_variables"])
    assert next(iter(stored.values())).notnull().any()
    assert "status" not in stored or (stored.status != 5).all()


@pytest.mark.parametrize("name", ["decompose", "mssa", "tiled"])
def test_a_decomposition_is_rebuilt(name):
    stored = xr.open_zarr(f"{name}.zarr")
    options = {key: stored.attrs.get(key) for key in ("dim", "window", "rank", "channels")}
    data = ssadist.read("image.zarr" if name == "tiled" else "sst.nc").compute()
    expected = ssadist.reconstruct(ssadist.decompose(data, **options), {"signal": range(3)})
    assert_close(ssadist.reconstruct(stored, {"signal": range(3)}).signal, expected.signal)


@pytest.mark.filterwarnings("default:.*kept no check of the input")
def test_a_default_that_has_changed_is_named(capsys):
    assert main("extract sst.nc extract.zarr".split()) == 0
    assert capsys.readouterr().err.startswith(
        "ssadist: warning: a default has changed since extract.zarr was written, with --method "
        "aidmc; it is left as it is. To recompute it with today's default, set --overwrite\n"
    )
    for line in ("extract.zarr --method auto", "thresholds.zarr"):
        assert main(f"extract sst.nc {line}".split()) == 2
        assert "method was" in capsys.readouterr().err


def test_it_is_recomputed_as_that_message_says(tmp_path):
    store = shutil.copytree("extract.zarr", tmp_path / "extract.zarr")
    assert main(["extract", "sst.nc", str(store), "--overwrite"]) == 0
    assert_same(xr.open_zarr(store), ssadist.extract(ssadist.read("sst.nc")))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("cissa sst.nc unfinished.zarr --window 12", "begun by another version"),
        ("cissa sst.nc cissa.zarr --window 6", "window was 12, now 6"),
        ("cissa {}/other.nc cissa.zarr --window 12", "the input has changed: it was sst.nc"),
        ("cissa {}/sst.nc cissa.zarr --window 12", "the input has changed: lon has other values"),
    ],
)
def test_what_cannot_be_the_same_job_is_refused(line, message, tmp_path, capsys):
    shutil.copy("sst.nc", tmp_path / "other.nc")
    grid(48, 2, 2).assign_coords(lon=[5.0, 6.0]).to_netcdf(tmp_path / "sst.nc")
    assert main([word.format(tmp_path) for word in line.split()]) == 2
    assert message in capsys.readouterr().err

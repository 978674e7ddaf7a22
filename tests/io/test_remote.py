"""Over HTTP and S3, against servers on 127.0.0.1 that the tests start."""

import io
import logging
import os
import re
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import dask
import fsspec
import pytest
import xarray as xr

import ssadist
from ssadist.cli.main import main
from ssadist.engine.identity import fingerprint
from ssadist.engine.store import Store
from tests.stores.stopping import interrupted
from tests.support import assert_same, grid

# fsspec leaves its sessions to be closed at exit.
pytestmark = pytest.mark.filterwarnings("ignore:Unclosed:ResourceWarning")
SECRET = "0pen5esame"
FILES = ["v2.zarr", "v3.zarr", "classic.nc", "hdf.nc"]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    grid().chunk(lat=1).to_zarr(folder / "v2.zarr", zarr_format=2)
    with pytest.warns(UserWarning, match="Consolidated metadata"):
        grid().chunk(lat=1).to_zarr(folder / "v3.zarr", zarr_format=3)
    grid().to_netcdf(folder / "classic.nc", format="NETCDF3_CLASSIC")
    grid().to_netcdf(folder / "hdf.nc")
    grid().to_netcdf(folder / "tree.nc", group="ocean")
    grid()[:36].to_netcdf(folder / "part_1.nc")
    grid()[36:].to_netcdf(folder / "part_2.nc")
    (folder / "cut.nc").write_bytes((folder / "classic.nc").read_bytes()[:-8])
    (folder / "table.csv").write_text("x\n1\n2\n3\n")
    return folder


class Files(SimpleHTTPRequestHandler):
    """Lists no folder, like most hosts of data."""

    def list_directory(self, path):
        self.send_error(404)

    def log_message(self, *details):
        pass


class Ranges(Files):
    def send_head(self):
        wanted = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        if not (wanted and (path := Path(self.translate_path(self.path))).is_file()):
            return super().send_head()
        part = path.read_bytes()[int(wanted[1]) : int(wanted[2]) + 1]
        self.send_response(206)
        self.send_header("Content-Length", str(len(part)))
        self.end_headers()
        return io.BytesIO(part)


@pytest.fixture(scope="module", params=[Files, Ranges])
def web(request, files):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(request.param, directory=files)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture(scope="module")
def s3(files):
    """The options that reach the bucket `data`, which holds the files and is public."""
    from moto.server import ThreadedMotoServer

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
        server.start()
        endpoint = "http://{}:{}".format(*server.get_host_and_port())
        options = {"endpoint_url": endpoint, "key": "someone", "secret": SECRET}
        system = fsspec.filesystem("s3", s3_additional_kwargs={"ACL": "public-read"}, **options)
        system.mkdir("data", acl="public-read")
        system.put(f"{files}/", "data", recursive=True)
        yield options
        server.stop()


@pytest.mark.parametrize("name", FILES)
def test_reading_over_http(web, name):
    xr.testing.assert_identical(ssadist.read(f"http://{web}/{name}").compute(), grid())


def test_addresses_that_differ_only_in_their_query_are_different_data(tmp_path, monkeypatch):
    class Members(Files):
        def translate_path(self, path):
            return str(tmp_path / f"{path[-1]}.nc")

    for member in (1, 2):
        (grid() + member).to_netcdf(tmp_path / f"{member}.nc", format="NETCDF3_CLASSIC")
        os.utime(tmp_path / f"{member}.nc", (1e9, 1e9))
    monkeypatch.setattr("ssadist.api.read._KNOWN_BY_VALUES", 0)
    with ThreadingHTTPServer(("127.0.0.1", 0), Members) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/get.nc?member="
        first, second = (ssadist.read(f"{url}{member}") for member in (1, 2))
        assert float((second - first).mean()) == pytest.approx(1)
        assert fingerprint(first.to_dataset()) != fingerprint(second.to_dataset())
        server.shutdown()


@pytest.mark.parametrize("name", [*FILES, "part_*.nc"])
def test_reading_from_s3_anonymously(s3, name):
    options = {"endpoint_url": s3["endpoint_url"], "anon": True}
    data = ssadist.read(f"s3://data/{name}", storage_options=options)
    xr.testing.assert_identical(data.compute(), grid())


def test_remote_groups_tables_and_faults(web):
    def read(name, **options):
        return ssadist.read(f"http://{web}/{name}", **options)

    xr.testing.assert_identical(read("tree.nc", group="ocean").compute(), grid())
    assert read("table.csv").values.tolist() == [1, 2, 3]
    faults = {"cut.nc": "is whole", "none.nc": "does not exist", "tree.nc": "to one of ocean"}
    for name, message in faults.items():
        with pytest.raises(ValueError, match=message):
            read(name)


def test_workers_read_from_s3_and_resume_a_store_there(s3, client):
    classic, hdf = (ssadist.read(f"s3://data/{name}", storage_options=s3) for name in FILES[2:])
    with dask.config.set({"ssadist.block-bytes": "14kB"}):
        result = ssadist.cissa(hdf + 0 * classic, window=6)
    ssadist.write(grid().rename("older"), "s3://data/out.zarr", storage_options=s3)
    interrupted(result, "s3://data/out.zarr", overwrite=True, storage_options=s3)
    store = Store("s3://data/out.zarr", s3)
    assert store.progress() == (2, 3)
    ssadist.write(result, "s3://data/out.zarr", storage_options=s3)
    stored = xr.open_zarr("s3://data/out.zarr", storage_options=s3)
    assert_same(stored, ssadist.cissa(grid(), window=6))
    assert not store.system.find("data/out.zarr/ssadist_progress")


def test_credentials_reach_neither_the_store_nor_the_terminal(s3, capsys):
    flags = [word for key, value in s3.items() for word in ("--storage-options", f"{key}={value}")]
    assert main(["cissa", "s3://data/v2.zarr", "s3://data/cli.zarr", "--window", "6", *flags]) == 0
    assert main(["status", "s3://data/cli.zarr", *flags]) == 0
    assert main(["cissa", "s3://data/none.nc", "s3://data/cli.zarr", *flags]) == 2
    assert main(["cissa", "s3://data/v2.zarr", "x.zarr", f"--storage-option=secret={SECRET}"]) == 2
    system = fsspec.filesystem("s3", **s3)
    stored = b"".join(system.cat(system.find("data/cli.zarr")).values()).decode("latin-1")
    assert "--window 6 --storage-options ..." in stored
    assert SECRET not in stored + "".join(capsys.readouterr())


@pytest.mark.parametrize("url", [f"http://me:{SECRET}@{{}}/{{}}", f"http://{{}}/{{}}?sig={SECRET}"])
def test_nor_do_those_in_a_url(web, url, tmp_path, capsys):
    out = tmp_path / "out.zarr"
    assert main(["cissa", url.format(web, "hdf.nc"), str(out), "--window", "6"]) == 0
    assert main(["cissa", url.format(web, "none.nc"), str(out)]) == 2
    assert xr.open_zarr(out).ssadist_source == f"http://{web}/hdf.nc"
    assert SECRET not in (out / "zarr.json").read_text() + "".join(capsys.readouterr())

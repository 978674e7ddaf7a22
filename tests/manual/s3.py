"""A run from S3 to S3 on two workers: a second run is refused, the first is killed, and it resumes.

Run it as ``python -m tests.manual.s3``. The server is moto's, on 127.0.0.1.
"""

import contextlib
import logging
import os
import signal
import subprocess
import sys
import tempfile
import time

import fsspec
from moto.server import ThreadedMotoServer

import ssadist
from ssadist.engine.store import Store
from tests.support import assert_same, grid

OUT, SECRET = "s3://data/out.zarr", "0pen5esame"


def start(options, *flags):
    pairs = [f"--storage-options={key}={value}" for key, value in options.items()]
    return subprocess.Popen(
        [sys.executable, "-m", "ssadist", "extract", "s3://data/in_*.nc", OUT, *pairs, *flags],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=os.environ | {"DASK_SSADIST__BLOCK_BYTES": "100kB"},
        start_new_session=True,
    )


def main(options):
    data, system = grid(120, 12, 16), fsspec.filesystem("s3", **options)
    system.mkdir("data")
    for name, part in {"in_1.nc": data[:60], "in_2.nc": data[60:]}.items():
        part.to_netcdf(name)
        system.put_file(name, f"data/{name}")
    store, first = Store(OUT, options), start(options, "--workers", "2")
    try:
        while len(store.marked()) < 3:
            assert first.poll() is None, first.communicate()
            time.sleep(0.2)
        os.killpg(first.pid, signal.SIGSTOP)  # so that it cannot end meanwhile
        shown = start(options, "--overwrite").communicate()[0]
        assert "another run is writing" in shown
    finally:
        os.killpg(first.pid, signal.SIGKILL)
    shown += first.communicate()[0]
    done, total = store.progress()
    shown += start(options, "--workers", "2").communicate()[0]
    assert f"{total - done} computed, {done} already done" in shown, shown
    assert_same(store.open(), ssadist.extract(data))
    stored = b"".join(system.cat(system.find("data/out.zarr")).values())
    assert SECRET not in shown + stored.decode("latin-1")
    print(f"killed at {done} of {total} blocks; it resumed, and matched a local run")


if __name__ == "__main__":
    os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = "http://{}:{}".format(*server.get_host_and_port())
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        main({"endpoint_url": endpoint, "key": "someone", "secret": SECRET})
    server.stop()

#!/usr/bin/env bash
# Run extract and MSSA on a scheduler and three worker hosts, which are network namespaces that share
# this machine's disk. In mid-run one host is killed and another is cut off. The numbers must be those
# of a local run. Needs root, iproute2, and ssadist with its test extra on the PATH.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d)
prefix=ssadist-$$
hosts=(head a b c)

on() { ip netns exec "$prefix-$1" "${@:2}"; }
halt() { ip netns pids "$prefix-$1" 2>/dev/null | xargs -r kill -KILL 2>/dev/null || true; }
finish() {
  for host in "${hosts[@]}"; do
    halt "$host"
    ip netns delete "$prefix-$host" 2>/dev/null || true
  done
  rm -rf "$work"
}
trap finish EXIT
cd "$work"

# The bridge is in the head's namespace, so nothing is attached to this machine's own network.
for host in "${hosts[@]}"; do
  ip netns add "$prefix-$host"
  on "$host" ip link set lo up
done
on head ip link add net type bridge
on head ip address add 192.0.2.1/24 dev net
on head ip link set net up
for number in 1 2 3; do
  host=${hosts[number]}
  on head ip link add "to-$host" type veth peer name net netns "$prefix-$host"
  on head ip link set "to-$host" master net up
  on "$host" ip address add "192.0.2.1$number/24" dev net
  on "$host" ip link set net up
done

# A file per year, so that the hosts must exchange data to get whole series.
PYTHONPATH=$root python -c '
from tests.support import grid
for year, part in grid(240, 32, 40).groupby("time.year"):
    part.to_netcdf(f"in_{year}.nc")'

export DASK_SSADIST__BLOCK_BYTES=200kB
# Dask gives a silent host five minutes.
export DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL=20s
export DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP=15s DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT=10s

done_in() { find "$1/ssadist_progress" -name '*.done' 2>/dev/null | wc -l || true; }
await_blocks() {
  until (($(done_in "$1") >= $2)); do
    kill -0 "$job" || { echo "the job ended before block $2"; exit 1; }
    sleep 0.05
  done
}

trial() {
  local name=$1 operation=$2 flags=("${@:3}")
  ssadist "$operation" 'in_*.nc' "$name-local.zarr" "${flags[@]}" --workers 1 >/dev/null
  on head dask scheduler --interface net --port 8786 --no-dashboard >scheduler.log 2>&1 &
  disown
  for host in a b c; do
    on head ip link set "to-$host" up
    on "$host" dask worker tcp://192.0.2.1:8786 --interface net --name "$host" --nthreads 1 \
      --memory-limit 2GiB --no-nanny --no-dashboard >"$host.log" 2>&1 &
    disown
  done
  on head python -c 'import distributed as d; d.Client("192.0.2.1:8786", timeout=60).wait_for_workers(3, 60)'

  on head timeout 900 ssadist "$operation" 'in_*.nc' "$name.zarr" "${flags[@]}" --cluster tcp://192.0.2.1:8786 &
  job=$!
  await_blocks "$name.zarr" 10
  halt a
  killed=$(done_in "$name.zarr")
  await_blocks "$name.zarr" $((killed + 10))
  on head ip link set to-b down
  cut=$(done_in "$name.zarr")
  wait "$job"

  for host in a b; do grep "Remove worker.*name: $host\b" scheduler.log; done
  PYTHONPATH=$root python -c '
import sys, xarray as xr
from tests.support import assert_same
assert_same(*(xr.open_zarr(path, decode_timedelta=False) for path in sys.argv[1:]), 1e-12)' \
    "$name.zarr" "$name-local.zarr"
  echo "$name: a host was killed at block $killed and one cut off at block $cut; it matched a local run"
  for host in "${hosts[@]}"; do halt "$host"; done
}

trial extract extract
trial mssa decompose --channels lat,lon --window 48 --rank 6 --groups annual=1,2

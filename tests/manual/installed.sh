#!/usr/bin/env bash
# Use ssadist as a new user would, outside the checkout: from a wheel, read-only, and from a git URL.
# Installs the last commit. Needs the right to make a mount namespace. With KEEP=FOLDER, the
# results and the help texts are copied there. FIELD may give the full path of a further NetCDF file.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
unset PYTHONPATH PYTHONPYCACHEPREFIX NUMBA_CACHE_DIR
export MPLBACKEND=agg XDG_CACHE_HOME=$work/cache

git clone --quiet "$root" source
python3 -m venv venv
source venv/bin/activate
pip wheel --quiet --no-deps --wheel-dir . ./source
pip install --quiet "$(echo ssadist-*.whl)[demo]"
mkdir -p run locked cache
cd run
python - <<'PY'
import iris_sample_data, xarray
field = xarray.open_dataset(f"{iris_sample_data.path}/ostia_monthly.nc")
field.to_netcdf("sst.nc")
field.isel(longitude=slice(200, 232)).to_netcdf("strip.nc")
PY

# Runs a command with the installation, and the folder "locked", mounted read-only.
read_only() {
  unshare --mount --map-root-user bash -ec \
    'for each in "$0/venv" "$0/locked"; do mount --bind -o ro "$each" "$each"; done; exec "$@"' \
    "$work" "$@"
}
# The default method compiles nothing, so this takes one that does.
crowd() {
  DASK_SSADIST__BLOCK_BYTES=100kB read_only ssadist extract strip.nc "$1.zarr" --workers 8 \
    --method thresholds 2>"$1.log" | grep -E '^(blocks|time)' || { cat "$1.log"; exit 1; }
  echo "$1: $(grep -v '^extract: ' "$1.log")"
}
echo "== read-only, with eight workers that start at once"
crowd first
crowd second
XDG_CACHE_HOME=$work/locked crowd homeless
[ "$(grep -c compiling first.log)$(grep -c compiling second.log)" = 10 ]
grep -q NUMBA_CACHE_DIR homeless.log
[ -z "$(find "$work/venv" -name '*.nbc')" ]
python - <<'PY'
import xarray
first, *others = (xarray.open_zarr(f"{name}.zarr") for name in ("first", "second", "homeless"))
for other in others:
    xarray.testing.assert_equal(first, other)
PY

echo "== stations, a curvilinear grid and any FIELD, in several blocks, to each format"
python - <<'PY'
import numpy, xarray
sst = xarray.open_dataset("strip.nc").surface_temperature.drop_encoding().reset_coords(drop=True)
sst.attrs = {"units": "K"}
sst.stack(station=["latitude", "longitude"]).reset_index("station").to_netcdf("stations.nc")
lat, lon = numpy.meshgrid(sst.latitude, sst.longitude, indexing="ij")
tilted = {"lat": (("y", "x"), lat + 0.2 * (lon - lon.min())), "lon": (("y", "x"), lon - 0.2 * lat)}
sst = sst.drop_vars(["latitude", "longitude"]).rename(latitude="y", longitude="x")
sst.assign_coords(tilted).to_netcdf("curvilinear.nc")
PY
for input in stations.nc curvilinear.nc ${FIELD:+"$FIELD"}; do
  size=$([ "$input" = "${FIELD:-}" ] && echo 8MB || echo 1MB)
  for out in "$(basename "$input" .nc)-parts".{nc,zarr}; do
    blocks=$(DASK_SSADIST__BLOCK_BYTES=$size ssadist extract "$input" "$out" | grep ^blocks)
    [[ $blocks != *" 1 computed"* ]]
    ssadist report "$out" "$out.html"
    echo "$out: $blocks"
  done
done

echo "== every --help"
ssadist --help >help.txt
for name in extract mcssa fit-noise decompose cissa forecast fill-gaps cadzow phase-composites \
  changepoints status report demo reproduce; do
  grep -q -- "$name" help.txt
  ssadist "$name" --help | tee "$name.txt" | grep -c Usage >/dev/null
done

echo "== the demo"
ssadist demo

for page in README.md docs/field.md docs/table.md; do
  echo "== $page"
  mkdir "${page##*/}" && cp sst.nc "${page##*/}"
  (cd "${page##*/}" && python - "$work/source/$page") <<'PY'
import pathlib, re, subprocess, sys
import matplotlib.pyplot as plt
names, text = {}, pathlib.Path(sys.argv[1]).read_text(encoding="utf-8")
for kind, block in re.findall(r"^```(python|console|sh)\n(.*?)^```", text, re.S | re.M):
    if kind == "python":
        exec(block, names)
        plt.close("all")
    for line in re.findall(r"^(?:\$ )?(ssadist .*)", block * (kind != "python"), re.M):
        print("$", line, flush=True)
        subprocess.run(line, shell=True, check=True)
PY
done

echo "== from a git URL"
pip uninstall --quiet --yes ssadist
pip install --quiet "ssadist[demo] @ git+file://localhost$work/source"
mkdir again && cd again && ssadist demo
[ -z "${KEEP:-}" ] || cp -r "$work/run" "$KEEP"

#!/usr/bin/env bash
# Run a job through cluster_configs/slurm.yaml on a throwaway one-node SLURM on loopback.
# Needs root, iproute2, Debian's slurm-wlm and munge, and ssadist with its hpc and demo extras on the PATH.
set -euo pipefail
# Its own network and host name keep SLURM apart from this machine's, which need not resolve.
if [ "${1:-}" != inside ]; then exec unshare --net --uts bash "$0" inside; fi
hostname localhost
ip link set lo up
ip address add 192.0.2.1/32 dev lo # without a second address, getaddrinfo finds no IPv4

config=$(cd "$(dirname "$0")/../.." && pwd)/cluster_configs/slurm.yaml
work=$(mktemp -d)
started=()
trap 'kill "${started[@]}" 2>/dev/null; wait; rm -rf "$work"' EXIT
chmod 755 "$work"
cd "$work"
mkdir state spool

export SLURM_CONF=$work/slurm.conf
node=$(hostname -s)
cat >slurm.conf <<EOF
ClusterName=test
SlurmctldHost=$node(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
AuthInfo=socket=$work/munge.socket
SlurmUser=root
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName=$node NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES State=UP
EOF

head -c 1024 /dev/urandom >munge.key
chmod 600 munge.key
munged --foreground --force --key-file="$work/munge.key" --socket="$work/munge.socket" \
  --pid-file="$work/munge.pid" --seed-file="$work/munge.seed" 2>munge.log &
started+=($!)
sleep 1
slurmctld -D >slurmctld.log 2>&1 &
started+=($!)
slurmd -D >slurmd.log 2>&1 &
started+=($!)
for _ in $(seq 30); do sinfo -h -o %t 2>/dev/null | grep -q idle && break; sleep 1; done
sinfo -h -o %t | grep -q idle || { tail ./*.log; exit 1; }

# The shipped file, with its scheduler kept to loopback.
sed 's/^  # interface: ib0.*/  interface: lo/' "$config" >cluster.yaml
input=$(python -c 'import iris_sample_data as data; print(data.path)')/ostia_monthly.nc
ssadist extract "$input" slurm.zarr --method thresholds --cluster cluster.yaml
ssadist extract "$input" local.zarr --method thresholds --workers 1 >/dev/null
python -c 'import xarray as xr; xr.testing.assert_identical(xr.open_zarr("slurm.zarr").trend, xr.open_zarr("local.zarr").trend)'
for _ in $(seq 20); do [ -z "$(squeue -h)" ] && break; sleep 1; done
[ -z "$(squeue -h)" ]
echo "SLURM ran $(ls ssadist-logs/*.err | wc -l) jobs, left none behind, and matched a local run"

# Worker processes on this machine, bound to 127.0.0.1.
#   ssadist extract sst.nc parts.zarr --cluster cluster_configs/local.yaml

# Keywords of distributed.LocalCluster. --workers and --memory-limit override the first two.
local:
  n_workers: 2
  memory_limit: 2GiB            # for each worker
  threads_per_worker: 1         # kernels hold Python's lock: add processes, not threads
  # local_directory: /scratch   # where workers spill and rearrange the input; pick a fast disk
  # dashboard_address: 127.0.0.1:8787

# Any of Dask's own settings, for the length of the run.
# dask:
#   distributed.worker.memory.spill: 0.8

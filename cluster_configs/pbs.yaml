# Workers as PBS jobs. Run ssadist on a login node, or in a small job of its own, from an
# environment that the compute nodes can see. Needs the hpc extra.
#   ssadist extract sst.zarr parts.zarr --cluster cluster_configs/pbs.yaml

# Keywords of dask_jobqueue.PBSCluster. They describe one job.
pbs:
  cores: 8                      # a worker process is started for each
  memory: 16GiB                 # for the whole job; allow 1 to 2 GiB a core
  walltime: "01:00:00"          # workers retire at 90% of it, and are replaced
  job_name: ssadist
  log_directory: ssadist-logs
  # resource_spec: select=1:ncpus=8:mem=16GB   # if your site words it differently
  # queue: main
  # account: my-project
  # interface: ib0              # the network over which the nodes reach this machine
  # local_directory: $TMPDIR    # a disk of the node's own
  # security: true              # TLS with throwaway certificates; wise on a shared network
  # shared_temp_directory: .    # for those certificates; the nodes must see it

# Keywords of adapt(). For a fixed size, write instead: scale: {jobs: 4}
adapt:
  minimum_jobs: 1
  maximum_jobs: 4

# How long to wait in the queue, at the start or whenever no worker is left.
worker_timeout: 30 minutes

# Workers as SLURM jobs. Run ssadist on a login node, or in a small job of its own, from an
# environment that the compute nodes can see. Needs the hpc extra.
#   ssadist extract sst.zarr parts.zarr --cluster cluster_configs/slurm.yaml

# Keywords of dask_jobqueue.SLURMCluster. They describe one job.
slurm:
  cores: 1                      # a worker process is started for each
  memory: 2GiB                  # for the whole job; allow 1 to 2 GiB a core
  walltime: "01:00:00"
  job_name: ssadist
  log_directory: ssadist-logs
  # queue: compute
  # account: my-project
  # interface: ib0              # the network over which the nodes reach this machine
  # local_directory: $TMPDIR    # a disk of the node's own
  # job_script_prologue: ["module load python"]

  # Workers retire before the wall time, so that their work is handed over, and are replaced.
  # Without this line they live for 90% of the wall time.
  worker_extra_args: ["--lifetime", "54m", "--lifetime-stagger", "3m"]

  # The scheduler runs where ssadist does, and must listen where the nodes can reach it.
  # scheduler_options: {interface: ib0}
  # security: true              # TLS with throwaway certificates; wise on a shared network
  # shared_temp_directory: .    # for those certificates; the nodes must see it

# Keywords of adapt(). For a fixed size, write instead: scale: {jobs: 8}
adapt:
  minimum_jobs: 1
  maximum_jobs: 8

# How long to wait in the queue, at the start or whenever no worker is left.
worker_timeout: 30 minutes

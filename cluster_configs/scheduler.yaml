# A scheduler that is already running. ssadist joins it and leaves it running. The scheduler and
# every worker need the same version of ssadist, and must see the input and the output.
#   ssadist extract sst.zarr parts.zarr --cluster cluster_configs/scheduler.yaml
# Without TLS, --cluster tcp://host:8786 or --cluster scheduler.json does the same.

# Keywords of distributed.Client.
scheduler:
  address: tls://127.0.0.1:8786
  # scheduler_file: scheduler.json   # instead of the address
  timeout: 20s

  # Keywords of distributed.Security; leave the section out for a tcp:// address.
  security:
    tls_ca_file: ca.pem
    tls_client_cert: client.pem
    tls_client_key: client.key
    require_encryption: true

# How long to wait for a worker, at the start or whenever none is left.
worker_timeout: 5 minutes

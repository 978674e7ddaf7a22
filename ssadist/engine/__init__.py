"""Clusters, block planning and resumable stores; knows nothing of SSA. Internal."""

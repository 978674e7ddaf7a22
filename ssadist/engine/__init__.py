"""Runs any kernel in blocks, on a cluster, into a store that can be resumed. It is internal."""

"""Signals with few parameters: their roots, estimated by ESPRIT. Internal."""

"""Passes over many series together: MSSA, spatial patterns and the field test. Internal."""

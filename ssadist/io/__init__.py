"""Files to DataArrays and back, and time axes. Internal."""

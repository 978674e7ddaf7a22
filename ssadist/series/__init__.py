"""A collection of series: its time steps, its gaps and the checks of arguments. Internal."""

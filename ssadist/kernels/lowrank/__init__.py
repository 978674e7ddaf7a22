"""Low-rank approximation of series: gap filling and Cadzow's iterations. Internal."""

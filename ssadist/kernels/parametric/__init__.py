"""Models with few parameters: harmonic fits, trends and their standard errors. Internal."""

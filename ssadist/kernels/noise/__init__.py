"""ARFIMA noise: models, simulation and estimators. Internal."""

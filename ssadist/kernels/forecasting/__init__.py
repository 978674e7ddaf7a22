"""Continuing series: recurrences, automatic forecasts and their intervals. Internal."""

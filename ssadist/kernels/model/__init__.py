"""The default method: each series as a sum of terms and a noise (docs/auto.md). Internal."""

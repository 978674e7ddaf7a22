"""Monte Carlo SSA: projection statistics, null samples, tests. Internal."""

"""For each operation, its findings and the numbers that its report maps. Internal."""

"""For each operation, the lines of its summary and the numbers that its report maps. Internal."""

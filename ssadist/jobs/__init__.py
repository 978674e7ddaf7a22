"""For each operation: which kernel it runs, with which outputs, at what cost. Internal."""

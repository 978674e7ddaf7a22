"""Series of low rank that are close to the data: gap filling. Internal."""

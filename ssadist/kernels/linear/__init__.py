"""Embedding, solvers, reconstruction and the other linear algebra of SSA. Internal."""

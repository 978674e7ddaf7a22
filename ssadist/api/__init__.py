"""A module for each public function: its signature, its docstring and its declaration."""

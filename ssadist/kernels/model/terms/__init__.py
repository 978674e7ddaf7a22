"""The kinds of term, one to a module."""

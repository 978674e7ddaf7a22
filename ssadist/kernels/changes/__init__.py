"""Tests for a change of level, slope or structure. Internal."""

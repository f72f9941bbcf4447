"""Runs the core: its one task, its clock and its solver processes."""

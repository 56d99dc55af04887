"""A run on arrays: its state, its generations, and its state file."""

"""Learning the structure from bounds and evaluations."""

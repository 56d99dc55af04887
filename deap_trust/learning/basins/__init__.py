"""The search for other basins, and for the ends of the front."""

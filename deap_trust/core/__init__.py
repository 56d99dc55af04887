"""What every layer shares: bounds, solutions, structure, parameters and the file container."""

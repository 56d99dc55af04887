"""The search for solutions in which most variables rest at 0, or at a bound."""

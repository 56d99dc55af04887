"""The one loop: a run's state, its generations, and the ways into them."""

"""The search that optimises a few solutions group by group, and models the Pareto set through them."""

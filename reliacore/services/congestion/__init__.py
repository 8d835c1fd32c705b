"""Services that share the capacity of links: routed state by state, for bounds and then for a sample."""

"""Whether enough targets are reached by paths within limits, as a sum of disjoint products."""

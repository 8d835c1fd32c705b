"""The network model, its validation, its lowering to flat arrays, and exact reductions."""

"""Questions built on the solvers."""

"""Exact solvers and guaranteed bounds."""

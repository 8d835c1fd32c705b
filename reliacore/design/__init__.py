"""Which links to build: the cheapest network that meets a target, or the best within a budget."""

from reliacore.design.optimize import cost_curve, maximize_reliability, minimize_cost
from reliacore.design.result import Design

__all__ = ["Design", "cost_curve", "maximize_reliability", "minimize_cost"]

"""Which links to build: the cheapest that meet a target or every SLA, or the best within a budget."""

from reliacore.design.optimize import cost_curve, maximize_reliability, minimize_cost
from reliacore.design.result import Design
from reliacore.design.upgrades.planning import upgrade
from reliacore.design.upgrades.result import Upgrade

__all__ = ["Design", "Upgrade", "cost_curve", "maximize_reliability", "minimize_cost", "upgrade"]

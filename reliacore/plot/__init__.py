"""Pictures, drawn with matplotlib. Each function takes ``ax=``, or makes a figure, and returns the axes."""

from reliacore.plot.curves import availability, convergence, cost_curve, unreliability
from reliacore.plot.maps import network

__all__ = ["availability", "convergence", "cost_curve", "network", "unreliability"]

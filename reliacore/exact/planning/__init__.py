"""Decides in which order links are added, nodes forgotten and branches joined."""

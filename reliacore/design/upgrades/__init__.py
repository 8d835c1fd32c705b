"""Which candidate links to build for a network's services."""

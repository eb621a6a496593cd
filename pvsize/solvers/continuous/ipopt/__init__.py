"""Ipopt, through whichever of cyipopt and casadi is installed. Start at `interface.minimise`."""

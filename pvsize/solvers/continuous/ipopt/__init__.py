"""Ipopt, from whichever package brings it to this machine. `interface.py` is the way in."""

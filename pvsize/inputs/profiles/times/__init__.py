"""Dates, clocks and time zones, and curves on an even grid of time."""

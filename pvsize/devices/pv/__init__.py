"""PV plants and their inverters."""

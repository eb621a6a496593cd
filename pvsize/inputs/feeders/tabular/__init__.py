"""Feeders in CSV files and Excel workbooks."""

"""Figures as plain data (`chart`, `feeder_map`), and their drawing by matplotlib (`render`)."""

"""Feeder readers, one folder a format."""

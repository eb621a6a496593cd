"""OpenDSS circuits, on every phase."""

"""OpenDSS circuits, as their balanced equivalent."""

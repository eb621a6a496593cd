"""The user's own circuit, run period by period with its controls active."""

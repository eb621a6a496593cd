"""Planning for growing demand, and for upgrades of lines and transformers. Start at `steps.py`."""

"""Reactive compensators (D-STATCOMs), which give or take up to their size, and capacitors."""

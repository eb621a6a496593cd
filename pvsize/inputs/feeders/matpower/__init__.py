"""MATPOWER cases, interpreted and never run."""

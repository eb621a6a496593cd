"""Quick ways to good plans. They prove nothing, and each plan is verified like any other."""

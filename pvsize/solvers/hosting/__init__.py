"""The largest plant that each bus takes alone. docs/hosting.md gives the method."""

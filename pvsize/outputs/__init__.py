"""A result as files: its folder, and the user's network with the plan in it."""

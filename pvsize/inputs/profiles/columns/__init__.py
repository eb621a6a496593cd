"""The table in a profile file, and what each of its columns holds."""

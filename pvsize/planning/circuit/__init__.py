"""Planning with the user's own circuit as the judge."""

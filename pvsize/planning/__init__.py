"""The steps of each question, in order."""

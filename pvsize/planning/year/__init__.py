"""The replay of a plan over every period of a year."""

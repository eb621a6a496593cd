"""CSV and xlsx tables, however they were saved."""

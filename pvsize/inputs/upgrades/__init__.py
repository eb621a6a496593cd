"""The catalogue of conductors and transformers, and the options that it gives each branch."""

"""The validated scenario: schema, loading and overrides."""

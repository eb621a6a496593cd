"""The cells of a column as a per-unit curve, or as prices per kWh."""

"""Everything that turns a study into a plan and a bound."""

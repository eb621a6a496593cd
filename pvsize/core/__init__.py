"""What every layer shares: the study, the plan, the result, errors and safe files."""

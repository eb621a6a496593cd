"""What the scenario's keys share: how their values are read, and where each was written."""

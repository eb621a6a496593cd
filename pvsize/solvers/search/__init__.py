"""What every search over sites shares: its verified plans, its gap and the interval power flow."""

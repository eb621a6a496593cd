"""What a plan can build: one folder a kind of device, and one registry of them."""

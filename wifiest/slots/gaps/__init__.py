"""What the time between exchanges held."""

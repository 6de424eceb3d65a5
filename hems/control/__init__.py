"""Stepping a home through time, on the bus or off it, and summing up the result."""

"""Putting a home on the user's platform for good, looking at it, and taking it off."""

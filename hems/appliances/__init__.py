"""Flexible loads: what each needs, and when to run it."""

"""Files in, checked values out: one module a format."""

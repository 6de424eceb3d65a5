"""The live page of a running home, its JSON and its metrics."""

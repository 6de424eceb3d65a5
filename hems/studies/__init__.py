"""The source papers' experiments, runnable on any home."""

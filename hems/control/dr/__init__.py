"""Demand response as a home runs: hearing of events, and accounting for them."""

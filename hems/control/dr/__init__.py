"""What the DR agent does: hearing of demand response events, and keeping them."""

"""Battery physics, the power balance and the ledger."""

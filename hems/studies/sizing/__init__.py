"""What should this home buy? `study.size` answers it."""

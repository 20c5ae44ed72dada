"""What every fit shares: its table, its summary, its maps and its export."""

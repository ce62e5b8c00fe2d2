"""The simulator: a Mesa model that steps devices, closes balances, records violations and scores."""

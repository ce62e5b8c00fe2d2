"""Units that burn fuel for power, with or without heat."""

"""Weather files, laid on the scenario's dates."""

"""Sources and sinks of heat and cooling."""

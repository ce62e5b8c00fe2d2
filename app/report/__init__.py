"""Reports: the verdict, tables and charts that each command shows."""

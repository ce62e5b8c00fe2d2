"""The one reader of tables: series, schedules, error histories and branch lists."""

"""Running FMUs in the place of their stand-ins. A site that has none imports nothing of this."""

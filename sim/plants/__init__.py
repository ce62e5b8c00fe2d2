"""Running FMUs in the place of their stand-ins. Only `plant` is imported by a site that has none."""

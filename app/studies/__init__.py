"""Studies of many runs: Monte Carlo, comparisons and Pareto fronts."""

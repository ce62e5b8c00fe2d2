"""Mathematical optimisation: the best schedule, and a proven bound on how good any schedule can be.

Importing this package imports cvxpy, so do it only when it is needed.
"""

"""Mathematical optimisation: the best schedule, and a proven bound on how good any schedule can be.

`modelling` and `feeder` state programs, `solving` solves them, and `stages` decides which to solve next.
"""

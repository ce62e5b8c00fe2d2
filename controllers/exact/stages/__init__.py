"""The search for the best schedule and its bound.

1. `relaxing` frees every on/off decision. That gives a first bound, and often the answer.
2. `branching` solves a mixed-integer linear program that encloses the real one. It gives a bound, and decisions.
3. `polishing` fixes those decisions and solves for the rest. `correcting` helps where the feeder's model strays.
4. The enclosure is tightened round both solutions, and 2 repeats while the gap and the time call for it.

The bound is true because only 1 and 2 raise it, and their programs leave out no real schedule. The best value is
true because every schedule is simulated before it counts. Both are kept in the `ledger`.
"""

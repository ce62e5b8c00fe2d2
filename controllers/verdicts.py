"""What may be claimed beside a schedule, once the simulator has scored it."""

# A schedule may use the simulator's tolerance to end under a true bound, by this share of its value or this much.
BOUND_SHARE, BOUND_ROUNDING = 1e-4, 1e-9


def checked_bound(bound: float | None, feasible_value: float, notes: list[str]) -> float | None:
    """The bound, unless a feasible schedule's value refutes it."""
    if bound is not None and bound > feasible_value + BOUND_SHARE * abs(feasible_value) + BOUND_ROUNDING:
        notes.append(f"The solver's bound of {bound:g} lies above a real schedule, so it is withheld.")
        return None
    return bound


def infeasibility_note(proven: bool, controller: str, on_fmus: bool = False) -> str:
    if on_fmus:
        cure = "bring the stand-in's keys nearer to it, give them a margin, or try mpc"
        return f"This plan was made on the stand-ins, and breaks a limit. Where an FMU is the cause, {cure}."
    if proven:
        return "It is proven that no schedule keeps every limit."
    advice = "" if controller == "exact" else " The exact controller searches for one, or for the proof."
    return f"No schedule that keeps every limit was found, but it is not proven that none exists.{advice}"

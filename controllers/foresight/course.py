"""What a device with a memory does in the two passes through a plan."""

from typing import Protocol


class Course(Protocol):
    """Some devices' part in the plan. In either pass they wish to keep to it, and offer to leave it."""

    def note_run(self) -> None:
        """Take the run that has just ended as the plan."""

    def lead(self, step: int) -> None:
        """Forward, after the devices' own offers."""

    def begin_backward(self) -> None:
        """Work out which states can be reached from the start."""

    def offer_backward(self, step: int) -> None:
        """Offer the flows that lead to the states planned after `step`, from any that can be reached before it."""

    def follow_backward(self, step: int) -> None:
        """Plan for the states before `step` that its shared-out flows call for."""

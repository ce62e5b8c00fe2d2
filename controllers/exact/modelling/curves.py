"""Functions of one variable in a program: enclosed in bands for a bound, or replaced by tangents."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hearthgrid.assets.kit.arrays import Array, clip
from hearthgrid.controllers.exact.modelling.forms import Entry, Form, Key
from hearthgrid.controllers.exact.modelling.linear import Linear
from hearthgrid.controllers.exact.modelling.program import Program
from hearthgrid.controllers.exact.modelling.segments import Segments

# An input is read this share of the way toward its segment's middle, which settles its side of a kink.
LEAN = 1e-5
# A unit that is on by less than this has no input to speak of.
LEAST_ON = 1e-6


def tangent_outputs(
    program: Program, tangents: tuple[Array, Array, Array, Array], value: Linear, on: Linear
) -> list[Linear]:
    """`tangents` is what `Segments.tangents` gives."""
    intercepts, slopes, low, high = tangents
    program.require(value >= low * on, value <= high * on)
    return [intercept * on + slope * value for intercept, slope in zip(intercepts, slopes, strict=True)]


@dataclass(frozen=True, eq=False)
class Curves:
    """Each of `outputs` is its function of `value` while `on`, and zero otherwise."""

    key: Key
    segments: Segments
    value: Linear
    on: Linear
    outputs: Sequence[Linear]
    whole: bool = True
    """Whether `on` is 0 or 1."""

    def enter(self, program: Program, form: Form) -> Entry:
        if form.integers != "fixed" or self.segments.convex:
            return self._enter_bands(program, form)
        tangents = self.segments.tangents(form.decisions[self.key], form.radius)
        for output, line in zip(self.outputs, tangent_outputs(program, tangents, self.value, self.on), strict=True):
            program.require(output == line)
        return Entry(decision=lambda solution: clip(self.value.at(solution), *tangents[2:]), is_tangent=True)

    def _enter_bands(self, program: Program, form: Form) -> Entry:
        segments, value, on = self.segments, self.value, self.on
        count, summed = len(segments.step), segments.summed
        choose = not (segments.convex or segments.single)
        if choose:
            # A binary for "this far or further" halves the range when branched on; one per segment would not.
            chosen = picked = segments.differences() @ program.whole_number(0, 1, count)
        if not (choose and self.whole):
            chosen = program.variable(0.0, 1.0, count)
            program.require(*([chosen <= picked] if choose else []))
        along, opened = program.variable(0.0, 1.0, count), program.variable(0.0, 1.0, count)
        program.require(summed(1.0) @ chosen == on)
        program.require(opened <= chosen, opened <= 4 * along, opened <= 4 * (chosen - along))
        program.require(value == summed(segments.begin) @ chosen + summed(segments.end - segments.begin) @ along)
        for output, ends, under, over in zip(self.outputs, segments.ends, segments.under, segments.over, strict=True):
            off_chord = output - summed(ends[:, 0]) @ chosen - summed(ends[:, 1] - ends[:, 0]) @ along
            if under.any() or over.any():
                stray = program.variable(-under.max(), over.max(), value.size)
                program.require(stray >= -summed(under) @ opened, stray <= summed(over) @ opened)
                off_chord = off_chord - stray
            program.require(off_chord == 0)
        middles = summed((segments.begin + segments.end) / 2) @ chosen

        def inputs(solution: Array, lean: float) -> Array:
            leaning = (1 - lean) * value.at(solution) + lean * middles.at(solution)
            return clip(leaning / np.maximum(on.at(solution), LEAST_ON), segments.low, segments.high)

        def tighten(solution: Array, tolerance: float) -> bool:
            # Between segments a relaxed point is off the curve by mixing them, which no refinement cures.
            if choose and form.integers == "relaxed":
                return False
            outputs = np.array([output.at(solution) for output in self.outputs])
            return segments.refine(inputs(solution, 0.0), outputs, on.at(solution), tolerance)

        return Entry(decision=lambda solution: inputs(solution, LEAN), tighten=tighten, has_choices=choose)

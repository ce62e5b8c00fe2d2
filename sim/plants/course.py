"""An FMU's course through one run of the site, which outlasts any one process or model."""

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.sim.plants.plant import Plant
from hearthgrid.sim.plants.process import PlantProcess


class Course:
    """An FMU's own saved state cannot be trusted. To go back, or after a copy, fresh instances repeat the inputs."""

    def __init__(self, asset: str, plant: Plant, clock: Clock, lanes: int) -> None:
        self.plant, self._asset, self._clock = plant, asset, clock
        self._inputs = np.zeros((lanes, clock.steps, len(plant.inputs)))
        self._process: PlantProcess | None = None
        self.first_outputs: dict[str, float] = {}
        """In the first lane, before the first step."""

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_process": None}

    def stop(self) -> None:
        if self._process:
            self._process.stop()
        self._process = None

    def run(self, first_step: int, steps: int, inputs: list[Array]) -> dict[str, Array]:
        """The outputs of these steps of the scenario. All arrays are (steps, lanes)."""
        begin = first_step - self._clock.first
        for row, values in enumerate(inputs):
            self._inputs[:, begin : begin + steps, row] = values.T
        if not (self._process and self._process.stop.alive and self._process.steps_done == begin):
            self.stop()
            self._process = PlantProcess(self._asset, self.plant)
        done, end = self._process.steps_done, begin + steps
        outputs = self._process.run(self._inputs[:, done:end], end == self._clock.steps, self._describe)
        self.first_outputs = dict(zip(self.plant.outputs, self._process.first_outputs[0], strict=True))
        return dict(zip(self.plant.outputs, outputs[:, begin - done :].T, strict=True))

    def _describe(self, step: int) -> str:
        return f"in step {self._clock.first + step} ({self._clock.label(step)})"

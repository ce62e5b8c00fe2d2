"""One instance of an FMU, through FMPy. Only the child process imports this."""

import copy
import math
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fmpy.fmi2 import FMU2Slave
from fmpy.fmi3 import FMU3Slave

from hearthgrid.sim.plants.plant import Plant, Variable


class Binary:
    """The FMU's library, loaded from the `folder` that it was unpacked into."""

    def __init__(self, plant: Plant, folder: Path) -> None:
        self._archive, self._folder = plant.archive, folder
        self._library = folder / plant.archive.library
        self._shared = None if plant.archive.has_one_instance else self._load(self._library)

    def _load(self, library: Path) -> Any:
        kind = FMU2Slave if self._archive.version == 2 else FMU3Slave
        return kind(
            guid=self._archive.token,
            modelIdentifier=library.stem,
            unzipDirectory=str(self._folder),
            libraryPath=str(library),
        )

    def new_instance(self, lane: int) -> Any:
        # A library with room for one instance is loaded again under another name, which gives it new globals.
        fmu = copy.copy(self._shared) or self._load(Path(shutil.copy(self._library, self._copy_for(lane))))
        fmu.instanceName = f"{self._archive.identifier}_{lane}"
        fmu.instantiate()
        return fmu

    def free(self, fmu: Any, lane: int) -> None:
        if self._shared:
            getattr(fmu, f"fmi{self._archive.version}FreeInstance")(fmu.component)
        else:
            fmu.freeInstance()
            self._copy_for(lane).unlink()

    def _copy_for(self, lane: int) -> Path:
        return self._library.with_stem(f"{self._library.stem}_{lane}")


class Instance:
    """Inputs and outputs are in the order of the plant's, and in the site's units."""

    def __init__(self, plant: Plant, fmu: Any, first_inputs: Sequence[float]) -> None:
        self.fmu, self._plant, self._substeps_done = fmu, plant, 0
        self._getters = [(getattr(fmu, f"get{link.variable.kind}"), link) for link in plant.outputs.values()]
        for variable, value in plant.parameters.items():
            self._set(variable, value)
        if plant.archive.version == 2:
            fmu.setupExperiment(startTime=plant.start_s)
            fmu.enterInitializationMode()
        else:
            fmu.enterInitializationMode(startTime=plant.start_s)
        self._set_inputs(first_inputs)
        fmu.exitInitializationMode()
        # A flow has no meaning yet, and some FMUs leave it undefined until they have stepped.
        self.outputs = [0.0 if link.reading == "mean" else self._get(get, link) for get, link in self._getters]
        """As they were last read."""

    def _set(self, variable: Variable, value: float | str) -> None:
        if not isinstance(value, str) and not variable.kind.startswith(("Real", "Float")):
            if not math.isclose(value, round(value)) or (variable.kind == "Boolean" and round(value) not in (0, 1)):
                raise ValueError(f"its {variable.kind} variable {variable.name} cannot be set to {value:g}")
            value = round(value)
        getattr(self.fmu, f"set{variable.kind}")([variable.reference], [value])

    def _set_inputs(self, values: Sequence[float]) -> None:
        for link, value in zip(self._plant.inputs.values(), values, strict=True):
            self._set(link.variable, (value - link.offset) / link.factor)

    @staticmethod
    def _get(get: Any, link: Any) -> float:
        (value,) = get([link.variable.reference])
        if not math.isfinite(value):
            raise ValueError(f"its variable {link.variable.name} is {value}, which is not a finite number")
        return float(value * link.factor + link.offset)

    def step(self, inputs: Sequence[float]) -> list[float]:
        """Hold `inputs` for one step of the site."""
        plant, before, sums = self._plant, self.outputs, [0.0] * len(self.outputs)
        averaged = [(row, get, link) for row, (get, link) in enumerate(self._getters) if link.reading == "mean"]
        self._set_inputs(inputs)
        for _ in range(plant.substeps):
            self._communicate()
            for row, get, link in averaged:
                sums[row] += self._get(get, link)
        self.outputs = [self._get(get, link) for get, link in self._getters]
        return [
            {"mean": total / plant.substeps, "rise": (now - then) * 3600 / plant.step_s, "end": now}[link.reading]
            for link, total, then, now in zip(plant.outputs.values(), sums, before, self.outputs, strict=True)
        ]

    def _communicate(self) -> None:
        length_s = self._plant.step_s / self._plant.substeps
        time_s = self._plant.start_s + self._substeps_done * length_s
        # FMI 2 answers with its status alone, which FMPy raises.
        _, wants_to_end, is_early, reached_s = self.fmu.doStep(time_s, length_s) or (False,) * 4
        if wants_to_end or is_early:
            raise ValueError(f"it ended the simulation at its time {reached_s:g} s")
        self._substeps_done += 1

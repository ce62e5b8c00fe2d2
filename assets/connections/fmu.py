"""A co-simulation FMU as the plant, while a built-in device stands in for it in planning.

    flow = mean of the FMU's output at the end of each communication step,  or the rise of its energy meter / Δt
    level = the FMU's output at the end of the step

These are only its keys. `scenarios/fmus/` reads them into the stand-in and a plant, and `sim/plants/` runs that.
"""

from pydantic import ConfigDict, Field

from hearthgrid.assets.kit.device import Device
from hearthgrid.assets.kit.params import Fraction, Params, Positive, Section, Series
from hearthgrid.assets.kit.registry import register_device


class FmuVariable(Section):
    """A variable of an FMU, where its name alone does not say enough."""

    variable: str
    """Its name in the FMU."""
    unit: str | None = None
    """What its numbers are, if the FMU does not say, such as `W`, `J`, `K`, `%` or `1`."""
    negate: bool = False
    """Whether its sign is the opposite of the column's."""


class FmuParams(Params):
    """A co-simulation FMU as the plant. The asset also takes every key of its `stand_in`."""

    # The loader hands every other key to the stand-in.
    model_config = ConfigDict(json_schema_extra={"additionalProperties": True})

    file: str
    """The FMU, of FMI 2 or 3. It is native code, and needs `--allow-code`."""
    stand_in: str
    """The device type that controllers plan with, such as `battery`."""
    inputs: dict[str, str | FmuVariable] = Field(default_factory=dict)
    """The FMU's input for each setpoint column or series of this asset."""
    outputs: dict[str, str | FmuVariable]
    """The FMU's variable for each flow of the stand-in, and optionally for `energy_kwh` and `fuel_kw`."""
    records: dict[str, str | FmuVariable] = Field(default_factory=dict)
    """Further variables for the step results, by a column name of your choice."""
    input_series: dict[str, Series] = Field(default_factory=dict)
    """Further series for `inputs`, by a name of your choice. A name that ends in a unit, as `air_c`, is converted."""
    parameters: dict[str, bool | float | str] = Field(default_factory=dict)
    """Parameters and start values, by the FMU's names and in its units."""
    communication_step_s: Positive | None = None
    """It must divide the site's step. Left out, that is cut into equal parts of at most 60 s."""
    start_s: float | None = None
    """The FMU's own time at the first step. Left out: that of its default experiment, or 0."""
    tolerance: Fraction = 0.01
    """By how much it may miss a setpoint without a violation, as a share of the rating."""
    time_limit_s: Positive = 60.0
    """How long it may take to start, or to simulate one step of the site."""


@register_device
class Fmu(Device[FmuParams]):
    """Never an agent: a loaded site holds the stand-in in its place."""

    type_name = "fmu"
    Params = FmuParams

"""What every weather file is read into."""

from dataclasses import dataclass, field
from datetime import UTC

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.scenarios.zones import HOUR_S, Seconds, find_zone, standard_offset_s

LIGHT = ("ghi", "dni", "dhi", "beam_horizontal", "plane")
# Outside these ranges a number is one of the formats' marks for a missing value, such as 9999 or -9900.
_RANGES = {**dict.fromkeys(LIGHT, (-50, 2000)), "temp_air": (-90, 70), "wind_speed": (0, 90)}


@dataclass(frozen=True)
class Place:
    latitude: float
    longitude: float
    stated_offset_s: int | None = None
    """The offset of standard time there, if the file gives it."""

    def __post_init__(self) -> None:
        if not (abs(self.latitude) <= 90 and abs(self.longitude) <= 360):
            raise ValueError("it gives an impossible place")

    def standard_offset_s(self, year: int) -> int:
        """Borders decide a place's clock, not its longitude: Paris is an hour ahead of London."""
        if self.stated_offset_s is not None:
            return self.stated_offset_s
        from tzfpy import get_tz

        name = get_tz((self.longitude + 180) % 360 - 180, self.latitude)
        return standard_offset_s(find_zone(name) if name else UTC, year)


@dataclass(frozen=True)
class Weather:
    form: str
    place: Place
    columns: dict[str, Array]
    """Those of `LIGHT`, `temp_air` and `wind_speed` that the file has, in W/m², °C and m/s."""
    begin_s: Seconds
    """When each row begins, on the file's own clock."""
    offset_s: int
    """That clock's offset from UTC."""
    sun_at_s: int | None
    """How far into its interval of light the sun is placed, or None if the file does not say."""
    length_s: int = HOUR_S
    marks: str = "end"
    """What the file's stamps mark."""
    light_lead_s: int = 0
    """How long before its row the interval of light begins."""
    is_typical: bool = True
    """Whether the rows stand for any year, not for their own."""
    plane_deg: tuple[float, float] | None = None
    """The tilt and the azimuth for which `plane` holds, if they are fixed and known."""
    units: dict[str, str] = field(default_factory=dict)
    """The file's own units, where it states them."""

    def __post_init__(self) -> None:
        if not len(self.begin_s) or abs(self.sun_at_s or 0) > 2 * HOUR_S:
            raise ValueError("it has no rows, or an impossible time offset")

    def known(self, name: str) -> Array:
        """A column, with NaN for its missing values."""
        values, (low, high) = self.columns[name], _RANGES[name]
        return np.where((values >= low) & (values <= high), values, np.nan)

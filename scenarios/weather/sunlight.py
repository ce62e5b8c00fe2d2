"""Irradiance on a plane, from whichever parts of the light a weather file has."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.scenarios.weather.station import Weather
from hearthgrid.scenarios.zones import Seconds

# A beam this strong shows the sun's height well, and this many such rows settle it.
_CLEAR_W_PER_M2, _FEWEST_CLEAR_ROWS, _MOST_CLEAR_ROWS = 200, 12, 300
# With the sun placed rightly, beam and sky add up to the global light to within this share.
_CLOSURE_SHARE = 0.03
# Lower than this, dividing by the sun's height turns noise into a beam.
_LOWEST_SUN_DEG = 2.0


@dataclass(frozen=True)
class Sunlight:
    weather: Weather
    note: Callable[[str], None]

    def part(self, name: str) -> Array:
        return np.maximum(self.weather.known(name), 0) + 0.0

    def has(self, *names: str) -> bool:
        return all(name in self.weather.columns for name in names)

    @cached_property
    def global_horizontal(self) -> Array | None:
        if self.has("ghi"):
            return self.part("ghi")
        if self.has("dhi", "beam_horizontal"):
            return self.part("dhi") + self.part("beam_horizontal")
        return self.part("dhi") + self.part("dni") * self._sun_height if self.has("dhi", "dni") else None

    def on_plane(self, tilt_deg: float, azimuth_deg: float, albedo: float) -> Array:
        """Beam, Hay-Davies sky and ground light, with the sun where it stood on the file's own dates."""
        from pvlib import irradiance

        sun, (dni, dhi) = self._sun, self._beam_and_sky
        plane = irradiance.get_total_irradiance(
            tilt_deg,
            azimuth_deg,
            sun["apparent_zenith"].to_numpy(),
            sun["azimuth"].to_numpy(),
            dni,
            self.global_horizontal,
            dhi,
            dni_extra=irradiance.get_extra_radiation(sun.index).to_numpy(),
            albedo=albedo,
            model="haydavies",
        )
        return np.asarray(plane["poa_global"], dtype=float)

    @cached_property
    def _beam_and_sky(self) -> tuple[Array, Array]:
        ghi = self.global_horizontal
        assert ghi is not None
        if self.has("dni"):
            sky = self.part("dhi") if self.has("dhi") else np.maximum(ghi - self.part("dni") * self._sun_height, 0)
            return self.part("dni"), sky
        if self.has("dhi") or self.has("beam_horizontal"):
            beam = np.maximum(ghi - self.part("dhi"), 0) if self.has("dhi") else self.part("beam_horizontal")
            is_up = self._sun_height > np.sin(np.radians(_LOWEST_SUN_DEG))
            beam = beam * is_up
            return beam / np.where(is_up, self._sun_height, 1), np.maximum(ghi - beam, 0)
        from pvlib import irradiance

        self.note("it has only global light, so Erbs's model estimated how much of that is direct")
        parts = irradiance.erbs(ghi, self._sun["zenith"].to_numpy(), self._sun.index.dayofyear.to_numpy())
        return np.asarray(parts["dni"]), np.asarray(parts["dhi"])

    @cached_property
    def _sun(self) -> Any:
        stated_s = self.weather.sun_at_s
        return self._position(self._light_begin_s + (self._fitted_sun_at_s() if stated_s is None else stated_s))

    @cached_property
    def _sun_height(self) -> Array:
        """The sine of the sun's elevation, and 0 at night."""
        return np.asarray(np.maximum(np.cos(np.radians(self._sun["zenith"].to_numpy())), 0))

    @property
    def _light_begin_s(self) -> Seconds:
        return self.weather.begin_s - self.weather.light_lead_s - self.weather.offset_s

    def _position(self, instants_s: Seconds) -> Any:
        from pvlib import solarposition

        place = self.weather.place
        return solarposition.get_solarposition(
            pd.to_datetime(instants_s, unit="s", utc=True), place.latitude, place.longitude
        )

    def _fitted_sun_at_s(self) -> int:
        """The time within each row at which global = sky + beam × the sun's height holds best."""
        from scipy.optimize import minimize_scalar

        length_s = self.weather.length_s
        if self.has("ghi", "dni", "dhi"):
            ghi, dni, dhi = map(self.part, ("ghi", "dni", "dhi"))
            clear = np.flatnonzero((dni > _CLEAR_W_PER_M2) & (ghi > dhi))
            clear = clear[:: len(clear) // _MOST_CLEAR_ROWS + 1]

            def misfit_w_per_m2(sun_at_s: float) -> float:
                zenith_deg = self._position(self._light_begin_s[clear] + round(sun_at_s))["zenith"].to_numpy()
                return float(np.mean(np.abs(dhi[clear] + dni[clear] * np.cos(np.radians(zenith_deg)) - ghi[clear])))

            if len(clear) >= _FEWEST_CLEAR_ROWS:
                best = minimize_scalar(misfit_w_per_m2, bounds=(-length_s, 2 * length_s), options={"xatol": 5})
                if best.fun < _CLOSURE_SHARE * ghi[clear].mean():
                    self.note(
                        f"it gives no time offset. Its light fits the sun {best.x / 60:.0f} minutes into each hour"
                    )
                    return int(best.x)
        self.note("it gives no time offset, and its light shows none, so the sun was placed in the middle of each hour")
        return length_s // 2

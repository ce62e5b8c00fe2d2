"""Generate the made-up year behind the bundled `hospital` scenario: python make_hospital_data.py FILE"""

import sys

import numpy as np
import pandas as pd
from scipy.signal import lfilter

LATITUDE_RAD = np.radians(50)


def weather_noise(rng, hours, memory):
    """Noise of unit variance that fades by `memory` each hour."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(hours))


def hospital_year():
    rng = np.random.default_rng(2025)
    stamps = pd.date_range("2025-01-01", periods=8760, freq="h")
    hour, day = stamps.hour.to_numpy() + 0.5, stamps.dayofyear.to_numpy()
    air_c = 10 - 9 * np.cos(2 * np.pi * (day - 18) / 365) - 3.5 * np.cos(2 * np.pi * (hour - 3) / 24)
    air_c += 3 * weather_noise(rng, 8760, 0.985)
    busy = np.exp(-(((hour - 12.5) / 5) ** 4)) * np.where(stamps.dayofweek < 5, 1.0, 0.45)
    power_kw = 680 + 430 * busy + 26 * np.maximum(air_c - 18, 0) + 25 * weather_noise(rng, 8760, 0.8)
    heat_kw = 170 + 110 * busy + 52 * np.maximum(15 - air_c, 0) + 20 * weather_noise(rng, 8760, 0.8)
    declination = np.radians(-23.45) * np.cos(2 * np.pi * (day + 10) / 365)
    height = np.sin(LATITUDE_RAD) * np.sin(declination) - np.cos(LATITUDE_RAD) * np.cos(declination) * np.cos(
        np.pi * hour / 12
    )
    clearness = np.clip(0.6 + 0.27 * weather_noise(rng, 8760, 0.94), 0.12, 1.0)
    columns = {
        "power_kw": power_kw,
        "heat_kw": heat_kw,
        "sun_w_per_m2": 1050 * np.maximum(height, 0) * clearness,
        "air_c": air_c,
    }
    return pd.DataFrame(columns, stamps.strftime("%Y-%m-%dT%H:%MZ").rename("time")).round().astype(int)


if __name__ == "__main__":
    hospital_year().to_csv(sys.argv[1])

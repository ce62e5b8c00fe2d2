"""Loading a site whose series are the 400, or the 4,000, columns of one file: python benchmarks/wide_file.py"""

import gc
import json
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import hearthgrid

NARROW, WIDE, STEPS, ROUNDS = 400, 4000, 96, 5
START = "2025-01-15 00:00"


def written(folder, columns):
    """A day of quarter-hours in kWh, one home to a column, and a scenario with a load for each."""
    use_kwh = np.random.default_rng(0).lognormal(-2, 0.5, (STEPS, columns)).round(3)
    stamps = pd.date_range(START, periods=STEPS, freq="15min", name="time")
    pd.DataFrame(use_kwh, stamps, [f"Home {n} (kWh)" for n in range(columns)]).to_csv(Path(folder, f"{columns}.csv"))
    assets = [
        f"  home{n}: {{type: load, p_kw: {{file: {columns}.csv, column: Home {n} (kWh)}}}}" for n in range(columns)
    ]
    path = Path(folder, f"{columns}.yaml")
    path.write_text("\n".join([f"time: {{steps: {STEPS}, step: 15min, start: {START}}}", "assets:", *assets]))
    assert np.allclose(hearthgrid.load_scenario(path).site.series[f"home{columns - 1}.p_kw"], 4 * use_kwh[:, -1])
    return path


def cpu_seconds(path):
    gc.collect()
    began = time.process_time()
    hearthgrid.load_scenario(path)
    return time.process_time() - began


def measure():
    with tempfile.TemporaryDirectory() as folder:
        paths = [written(folder, columns) for columns in (NARROW, WIDE)]
        narrow_s, wide_s = np.min([[cpu_seconds(path) for path in paths] for _ in range(ROUNDS)], axis=0).tolist()
    return {"narrow_s": narrow_s, "wide_s": wide_s, "ratio": wide_s / narrow_s}


if __name__ == "__main__":
    print(json.dumps(measure()))

"""Scoring candidates now and in release 1.0, which is taken from git: python benchmarks/against_release.py"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

RELEASE = "90c1fce"
LAYERS = ("assets", "controllers", "networks", "scenarios", "sim")
ROUNDS = 60
# It answers each line with the seconds that a candidate of 80 took, at best of five.
SCORER = """
import sys, timeit
import numpy as np
import hearthgrid
from hearthgrid.controllers.decoder import Decoder
decoder = Decoder(hearthgrid.load_scenario(sys.argv[1]).site)
points = np.random.default_rng(0).random((80, decoder.dimension))
for _ in sys.stdin:
    print(min(timeit.repeat(lambda: decoder.score(points), number=1, repeat=5)) / len(points), flush=True)
"""


def unpack_release(folder):
    for tree, place in {"app": "hearthgrid", **{layer: f"hearthgrid/{layer}" for layer in LAYERS}}.items():
        command = ["git", "archive", f"{RELEASE}:{tree}"]
        archive = subprocess.run(command, cwd=Path(__file__).resolve().parents[1], stdout=subprocess.PIPE, check=True)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(Path(folder, place), filter="data")


def best_in_turns(scenario, release_folder):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", SCORER, scenario]
    with (
        subprocess.Popen(command, **pipes) as now,
        subprocess.Popen(command, env=os.environ | {"PYTHONPATH": release_folder}, **pipes) as release,
    ):
        best = {now: float("inf"), release: float("inf")}
        for _ in range(ROUNDS):
            for scorer in best:
                print(file=scorer.stdin, flush=True)
                best[scorer] = min(best[scorer], float(scorer.stdout.readline()))
    return {"now_s": best[now], "release_s": best[release]}


def measure():
    with tempfile.TemporaryDirectory() as folder:
        unpack_release(folder)
        return {scenario: best_in_turns(scenario, folder) for scenario in ("ieee69-chp", "nanogrid")}


if __name__ == "__main__":
    print(json.dumps(measure()))

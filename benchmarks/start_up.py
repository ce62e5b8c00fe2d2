"""`run` on the site that `init` writes, whole process, now and in release 1.0: python benchmarks/start_up.py"""

import compileall
import json
import os
import tempfile
from functools import partial
from pathlib import Path

from against_release import unpack_release
from processes import run_figures, run_python
from timing import best_seconds

ROUNDS = 7


def starter_run(folder, env):
    """A function that runs the starter site, with Numba's cache filled."""
    run_python("-m", "hearthgrid", "init", folder, env=env)
    run = partial(run_figures, folder / "site.yaml", env=env)
    run()
    return run


def measure():
    with tempfile.TemporaryDirectory() as scratch:
        release = Path(scratch, "release")
        unpack_release(release)
        compileall.compile_dir(release, quiet=1)
        work = {
            "now_s": starter_run(Path(scratch, "now"), None),
            "release_s": starter_run(Path(scratch, "then"), os.environ | {"PYTHONPATH": str(release)}),
        }
        return best_seconds(work, ROUNDS)


if __name__ == "__main__":
    print(json.dumps(measure()))

"""Print pip constraints that hold each dependency, the extras' too, at the lowest version that we allow."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for group in (project["dependencies"], *project["optional-dependencies"].values()):
    for requirement in group:
        if bounded := re.fullmatch(r"([\w.-]+)[^;]*>=([\w.]+)[^;]*(;.*)?", requirement):
            name, version, marker = bounded.groups("")
            print(f"{name}=={version}{marker}")

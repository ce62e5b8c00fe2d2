"""`init`: a working site to start from."""

from importlib.resources import files
from os import PathLike
from pathlib import Path

from hearthgrid.results.folder import to_json
from hearthgrid.scenarios import scenario_schema
from hearthgrid.sim.errors import InputError


def init(folder: str | PathLike[str] = ".") -> Path:
    """Write a commented site, its sample files and the schema, and return the site's path. Nothing is overwritten."""
    folder = Path(folder)
    contents = {
        source.name: source.read_bytes() for source in files("hearthgrid.scenarios").joinpath("starter").iterdir()
    }
    contents["hearthgrid.schema.json"] = to_json(scenario_schema()).encode()
    written: list[Path] = []
    try:
        if taken := sorted(name for name in contents if (folder / name).exists()):
            raise InputError(f"{folder / taken[0]} exists already, and init overwrites nothing. Name another folder")
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in contents.items():
            with (folder / name).open("xb") as file:
                written.append(folder / name)
                file.write(content)
    except OSError as error:
        for path in written:
            path.unlink()
        raise InputError(f"{error.filename}: the site cannot be written: {error.strerror}") from None
    return folder / "site.yaml"

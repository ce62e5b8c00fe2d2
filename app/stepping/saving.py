"""A simulation as a JSON file: its seed and its history, with enough of its scenario to tell that from another."""

import hashlib
import json
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Final, Literal

from pydantic import Field, ValidationError

from hearthgrid.api.argument_checks import Location
from hearthgrid.assets.kit.params import Section
from hearthgrid.scenarios import Scenario
from hearthgrid.scenarios.text import printable
from hearthgrid.sim.errors import InputError

FORMAT: Final = 1
MOST_NAMED_PARTS = 8
_WITHOUT_EFFECT = ("format", "name", "description", "currency")


class TakenStep(Section):
    setpoints: dict[str, float]
    inputs: dict[str, float] = Field(default_factory=dict)


class SavedScenario(Section):
    name: str
    input_sha256: str
    parts: dict[str, str]
    """A hash of each section, asset and file."""


class SavedSimulation(Section):
    kind: Literal["hearthgrid simulation"]
    format: Literal[1]
    scenario: SavedScenario
    seed: Annotated[int, Field(ge=0)] | None
    power_flow: str | None
    cost: float | None
    """So far. Repeating the steps must come to the same."""
    steps: list[TakenStep]


def describe(scenario: Scenario) -> SavedScenario:
    document = scenario.document
    sections = {key: value for key, value in document.items() if key not in (*_WITHOUT_EFFECT, "assets")}
    sections |= {f"assets.{name}": keys for name, keys in document["assets"].items()}
    contents = {key: json.dumps(value, sort_keys=True).encode() for key, value in sections.items()}
    for path in scenario.inputs:
        if path.suffix not in (".yaml", ".yml"):
            with suppress(OSError):
                key = f"the file {path.name}"
                contents[key] = contents.get(key, b"") + path.read_bytes()
    parts = {key: hashlib.sha256(content).hexdigest()[:16] for key, content in contents.items()}
    return SavedScenario(name=scenario.name, input_sha256=scenario.digest, parts=parts)


def write_saved(path: Location, saved: SavedSimulation) -> None:
    """An earlier save is replaced whole or not at all, and no other file ever is."""
    target = Path(path)
    scratch = target.parent / f".{target.name}.{uuid.uuid4().hex[:12]}"
    try:
        if target.is_file() and target.stat().st_size and not _is_saved(_json_in(target)):
            raise InputError(f"{target} is no saved simulation, and would be overwritten. Choose another name")
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch.write_text(json.dumps(saved.model_dump()) + "\n", encoding="utf-8")
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"{target}: the simulation cannot be written there: {error.strerror}") from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def _json_in(path: Path) -> Any:
    with suppress(ValueError, RecursionError):
        return json.loads(path.read_bytes())
    return None


def _is_saved(data: Any) -> bool:
    return isinstance(data, dict) and data.get("kind") == "hearthgrid simulation"


def read_saved(path: Location, scenario: Scenario) -> SavedSimulation:
    """Raises `InputError` unless the file is whole, and was saved from this scenario."""
    try:
        data = _json_in(Path(path))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if not _is_saved(data):
        raise InputError(f"{path}: is no saved simulation, or has been cut short")
    if isinstance(version := data.get("format"), int) and version > FORMAT:
        raise InputError(f"{path}: has format {version}, but this Hearthgrid reads format {FORMAT}. Upgrade it")
    try:
        saved = SavedSimulation.model_validate(data)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(printable(f"{path}: {'.'.join(map(str, fault['loc']))}: {fault['msg']}")) from None
    if saved.scenario.input_sha256 != scenario.digest:
        then, now = saved.scenario.parts, describe(scenario).parts
        if differing := [part for part in then | now if then.get(part) != now.get(part)]:
            named = ", ".join(differing[:MOST_NAMED_PARTS]) + ", ..." * (len(differing) > MOST_NAMED_PARTS)
            cause = f"was saved from a scenario, {saved.scenario.name}, that differs from this one in: {named}"
            raise InputError(printable(f"{path}: {cause}"))
    return saved

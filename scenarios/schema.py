"""The JSON Schema of a scenario file, for editors."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from hearthgrid.assets.connections.grid import GridParams
from hearthgrid.assets.kit.params import Fuel, Section
from hearthgrid.assets.kit.registry import device_types
from hearthgrid.scenarios.sections import EmissionPrices, HistoryEntry, NetworkSection, ScenarioFile, Time
from hearthgrid.scenarios.series import FORMS
from hearthgrid.scenarios.visit_files import VisitFile
from hearthgrid.sim.investment.keys import Investment
from hearthgrid.sim.rules.keys import LimitKeys, ReserveKeys
from hearthgrid.sim.uncertainty import ForecastError, Outage

_ENTRIES = (ForecastError, Outage, HistoryEntry)


class _Untitled(GenerateJsonSchema):
    """Editors show a title in place of the description, and pydantic's only repeat the key."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def scenario_schema() -> dict[str, Any]:
    """A schema that covers every registered device type."""
    from hearthgrid.scenarios.element_profiles import GROUPS, ProfileFile

    devices = device_types()
    models: list[type[Section]] = [Time, NetworkSection, Fuel, EmissionPrices, LimitKeys, ReserveKeys, Investment]
    models += [*_ENTRIES, *FORMS.values(), VisitFile, ProfileFile]
    models += [device.Params for device in devices.values()]
    found, shared = models_json_schema([(model, "validation") for model in models], schema_generator=_Untitled)
    reference = {model: found[model, "validation"] for model in models}
    definitions = shared["$defs"]
    definitions["Series"] = {
        "anyOf": [
            {"type": "number"},
            {"type": "array", "items": {"type": "number"}},
            *(reference[form] for form in FORMS.values()),
        ]
    }
    definitions["EvParams"]["properties"]["visits"]["anyOf"].insert(1, reference[VisitFile])
    profile = {"anyOf": [reference[ProfileFile], _named({"$ref": "#/$defs/Series"})]}
    profiles = _named(profile) | {"propertyNames": {"enum": GROUPS}}
    definitions["NetworkSection"]["properties"]["profiles"]["anyOf"][0] = profiles
    branches = []
    for name, device in devices.items():
        keys = definitions[reference[device.Params]["$ref"].rpartition("/")[2]]
        keys["properties"] = {"type": {"type": "string"}, **keys["properties"]}
        if issubclass(device.Params, GridParams):
            keys["required"] = [key for key in keys["required"] if key != "buy_price_per_kwh"]
            keys["anyOf"] = [{"required": ["buy_price_per_kwh"]}, {"required": ["tariff"]}]
        is_type = {"properties": {"type": {"const": name}}, "required": ["type"]}
        branches.append({"if": is_type, "then": reference[device.Params]})
    definitions["Asset"] = {
        "type": "object",
        "properties": {"type": {"description": "The kind of device.", "enum": list(devices)}},
        "required": ["type"],
        "allOf": branches,
    }
    schema = ScenarioFile.model_json_schema(schema_generator=_Untitled)
    sections: dict[str, dict[str, Any]] = {
        "time": reference[Time],
        "network": reference[NetworkSection],
        "emission_price_per_kg": reference[EmissionPrices],
        "fuels": _named(reference[Fuel]),
        "assets": _named({"$ref": "#/$defs/Asset"}) | {"propertyNames": {"not": {"enum": ["", "network"]}}},
        "limits": _named(reference[LimitKeys]),
        "reserve": reference[ReserveKeys],
        "investment": reference[Investment],
        "uncertainty": _named({"anyOf": [reference[entry] for entry in _ENTRIES]}),
    }
    for key, section in sections.items():
        section = section if key in schema["required"] else {"anyOf": [section, {"type": "null"}]}
        schema["properties"][key] = {"description": schema["properties"][key]["description"], **section}
    head = {"$schema": GenerateJsonSchema.schema_dialect, "title": "Hearthgrid scenario"}
    return dict(_with_series(head | schema | head | {"$defs": definitions}))


def _named(entry: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "additionalProperties": entry}


def _with_series(node: Any) -> Any:
    if isinstance(node, list):
        return [_with_series(item) for item in node]
    if not isinstance(node, dict):
        return node
    series = {"$ref": "#/$defs/Series"} if "x-series" in node else {}
    return series | {key: _with_series(item) for key, item in node.items() if key != "x-series"}

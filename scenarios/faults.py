"""Checks data against a section, and words what is wrong for the person who wrote it."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from hearthgrid.assets.kit.params import KeyFault
from hearthgrid.scenarios.text import printable, quoted
from hearthgrid.scenarios.yaml_reader import Document, Fault, KeyPath, plain_scalar
from hearthgrid.sim.errors import InputError, did_you_mean

M = TypeVar("M", bound=BaseModel)

_MAX_LISTED = 200
_BOOLEANS = {"yes": True, "on": True, "true": True, "no": False, "off": False, "false": False}
_KINDS = {
    "float_type": "a number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text",
    "list_type": "a list",
    "tuple_type": "a list",
    "dict_type": "a mapping of keys to values",
    "model_type": "a mapping of keys to values",
    "literal_error": "{expected}",
}
_BOUNDS = {
    "finite_number": "be a finite number",
    "greater_than": "be above {gt:g}",
    "greater_than_equal": "be at least {ge:.10g}",
    "less_than": "be below {lt:g}",
    "less_than_equal": "be at most {le:.10g}",
    "too_short": "have at least {min_length}",
    "too_long": "have at most {max_length}",
    "string_too_short": "not be empty",
}


class Faults(ValueError):
    """Everything wrong with one value, by paths that start at it."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = list(faults)

    def under(self, *path: str | int) -> list[Fault]:
        return [((*path, *inner), cause) for inner, cause in self.faults]


def validated(model: type[M], data: Any, context: Mapping[str, Any] | None = None) -> M:
    """`data` as a `model`, or `Faults`. Values whose meaning is plain are put right in `data` itself."""
    while True:
        try:
            return model.model_validate(data, context=context)
        except ValidationError as error:
            problems: dict[KeyPath, list[Any]] = {}
            for problem in error.errors(include_url=False):
                problems.setdefault(_path_in(data, problem), []).append(problem)
        repaired = [path for path, found in problems.items() if path and _repair(data, path, found)]
        if not repaired:
            raise Faults(_faults(model, problems))


def _path_in(data: Any, problem: Any) -> KeyPath:
    """The problem's place, without the labels that pydantic adds for the members of a union."""
    path: list[str | int] = []
    for part in problem["loc"]:
        if (isinstance(data, dict) and part in data) or (isinstance(data, list) and isinstance(part, int)):
            path.append(part)
            data = data[part] if isinstance(data, dict) or part < len(data) else None
    return (*path, problem["loc"][-1]) if problem["type"] == "missing" else tuple(path)


def _repair(data: Any, path: KeyPath, problems: list[Any]) -> bool:
    """Accept `yes` for true, 24.0 for 24, a quoted number, a numeric name and a word in the wrong case."""
    value, kinds = problems[0]["input"], {problem["type"] for problem in problems}
    if not kinds <= _KINDS.keys():
        return False
    word = value.strip().lower() if isinstance(value, str) else ""
    number = plain_scalar(word) if word else value
    is_number = type(number) in (int, float)
    choices = " ".join(problem.get("ctx", {}).get("expected", "") for problem in problems)
    if "bool_type" in kinds and word in _BOOLEANS:
        better: Any = _BOOLEANS[word]
    elif "float_type" in kinds and is_number and word:
        better = number
    elif "int_type" in kinds and is_number and number % 1 == 0:
        better = int(number)
    elif "string_type" in kinds and is_number and not word:
        better = str(value)
    elif word and is_number and str(number) in choices.split():
        better = number
    elif word and word != value and f"'{word}'" in choices:
        better = word
    else:
        return False
    for part in path[:-1]:
        data = data[part]
    if data[path[-1]] is not value:  # a validator has changed it, so this is not what the user wrote
        return False
    data[path[-1]] = better
    return True


def _faults(model: type[BaseModel], problems: dict[KeyPath, list[Any]]) -> Iterator[Fault]:
    unknown = {
        path: _unknown_key(str(path[-1]), found[0]["input"], _keys_at(model, path[:-1]))
        for path, found in problems.items()
        if found[0]["type"] == "extra_forbidden"
    }
    yield from unknown.items()
    for path, found in problems.items():
        telling = [problem for problem in found if problem["type"] not in _KINDS]
        if path in unknown or (not telling and any(other[: len(path)] == path != other for other in problems)):
            continue
        if not telling:
            kinds = dict.fromkeys(_KINDS[problem["type"]].format(**problem.get("ctx", {})) for problem in found)
            yield path, wrong_kind(found[0]["input"], " or ".join(kinds))
        elif telling[0]["type"] != "missing":
            yield from _explained(path, telling[0])
        elif not any(key[:-1] == path[:-1] and text.endswith(f" {path[-1]}?") for key, text in unknown.items()):
            yield path, "is missing"


def _explained(path: KeyPath, problem: Any) -> list[Fault]:
    context = problem.get("ctx", {})
    error = context.get("error")
    if isinstance(error, Faults):
        return error.under(*path)
    if isinstance(error, KeyFault):
        return [((*path, error.key), str(error))]
    if isinstance(error, InputError):
        return [(path, unreadable(error))]
    if error is not None:
        return [(path, str(error))]
    if problem["type"] in _BOUNDS:
        return [(path, f"is {shown(problem['input'])}, but must {_BOUNDS[problem['type']].format(**context)}")]
    return [(path, f"is {shown(problem['input'])}, but {problem['msg'].replace('Input should', 'must')}")]


def _sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    for argument in get_args(annotation):
        yield from _sections_in(argument)
    if not get_args(annotation) and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation


def _keys_at(model: type[BaseModel], path: KeyPath) -> list[str]:
    for part in path:
        if field := model.model_fields.get(str(part)):
            model = next(_sections_in(field.annotation), model)
    return list(model.model_fields)


def _unknown_key(key: str, value: Any, known: list[str]) -> str:
    if value is None and key.isdigit():
        return "is not a known key. Write decimals with a point, not a comma."
    if value is None and ":" in key:
        return "is not a known key. Put a space after the colon."
    # A key typed without its unit is nearer to the right one than its spelling says.
    completed = [name for name in known if name.startswith(f"{key}_")]
    return f"is not a known key. {did_you_mean(completed[0] if len(completed) == 1 else key, known)}"


def unreadable(error: Exception) -> str:
    return f"cannot be read: {error}"


def shown(value: Any) -> str:
    if isinstance(value, list):
        return f"a list of {len(value)}"
    if isinstance(value, dict):
        return "a mapping"
    if isinstance(value, str):
        return quoted(value)
    return "empty" if value is None else str(value).lower().replace("nan", "NaN")[:30]


def wrong_kind(value: Any, expected: str) -> str:
    hint = ""
    if isinstance(value, str) and "a number" in expected:
        if re.fullmatch(r"-?\d+,(\d\d?|\d{4,})|-?0,\d+", value):
            hint = f" Did you mean {value.replace(',', '.')}?"
        elif percent := re.fullmatch(r"(\d+\.?\d*) ?%", value):
            hint = f" Did you mean {float(percent[1]) / 100:g}?"
        elif re.match(r"-?\d", value):
            hint = " Write it with a decimal point, and without a unit or thousands marks."
    return f"is {shown(value)}, but must be {expected}.{hint}"


def refusal(document: Document, faults: Iterable[Fault]) -> InputError:
    """One error that lists every fault, in the order of the file."""
    located = sorted(((*_place(document, path), path, cause) for path, cause in faults), key=lambda f: f[0])
    messages = list(dict.fromkeys(_message(*fault[1:]) for fault in located))
    if len(messages) > _MAX_LISTED:
        messages[_MAX_LISTED:] = [f"{document.name}: and {len(messages) - _MAX_LISTED:,} more faults."]
    return InputError("\n".join(messages))


def _place(document: Document, path: KeyPath) -> tuple[int, str]:
    outward = [path[:length] for length in range(len(path), 0, -1)]
    if key := next((document.overridden[part] for part in outward if part in document.overridden), None):
        return 0, f"--set {key}"
    line = next((document.lines[part] for part in outward if part in document.lines), 1)
    return line, f"{document.name}:{line}" if document.lines else document.name


def _message(place: str, path: KeyPath, cause: str) -> str:
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part[:80]}" for part in path)[1:]
    sentence = f"{key} {cause}".strip()
    return printable(f"{place}: {sentence}{'' if sentence.endswith(('.', '?')) else '.'}")

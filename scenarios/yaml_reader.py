"""YAML to plain data, by the 1.2 core rules, remembering the line of every key.

PyYAML's parser supplies the events. Its constructors are not used: they follow YAML 1.1, where `no` is
false and `18:00` is 1080, they let a repeated key win silently, and they put no bound on aliases.
"""

import re
from dataclasses import dataclass, field
from typing import Any

import yaml

from hearthgrid.scenarios.limits import MAX_ALIASED_BYTES, MAX_NESTING, MAX_YAML_BYTES
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.text import decode, printable
from hearthgrid.sim.errors import InputError

KeyPath = tuple[str | int, ...]
Fault = tuple[KeyPath, str]

_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NO_BREAK_SPACES = re.compile(r"(?:^|(?<=[:,-]))[ \xa0]+|[ \xa0]+$", re.MULTILINE)
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_RADIX = re.compile(r"0o[0-7]{1,20}|0x[0-9a-fA-F]{1,15}")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_SPECIAL_FLOATS = (".nan", ".inf", "+.inf", "-.inf")
_TAGS = {f"tag:yaml.org,2002:{kind}" for kind in ("str", "int", "float", "bool", "null", "seq", "map")}
_VALUE_BYTES, _CONTAINER_BYTES = 8, 200
_TEXT_TAGS = ("!", "tag:yaml.org,2002:str")


@dataclass
class Document:
    """Plain data, with what is needed to say where a key came from."""

    name: str
    data: Any = None
    lines: dict[KeyPath, int] = field(default_factory=dict)
    overridden: dict[KeyPath, str] = field(default_factory=dict)
    """The key of the override that wrote or removed each path."""
    faults: list[Fault] = field(default_factory=list)


def read_yaml(name: str, sources: Sources) -> Document:
    return parse_yaml(decode(sources.read(name, MAX_YAML_BYTES), name, sources.note), name)


def parse_yaml(text: str, name: str) -> Document:
    # Text copied from a web page or a word processor has no-break spaces where YAML needs plain ones.
    text = _NO_BREAK_SPACES.sub(lambda spaces: " " * len(spaces[0]), text) if "\xa0" in text else text
    try:
        return _Builder(text, name).build()
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_message(error, text, name)) from None
    except (yaml.YAMLError, UnicodeError):
        found = yaml.reader.Reader.NON_PRINTABLE.search(text)
        line = text.count("\n", 0, found.start() if found else 0) + 1
        raise InputError(f"{name}:{line}: has a control character, which YAML does not allow.") from None


def _syntax_message(error: yaml.MarkedYAMLError, text: str, name: str) -> str:
    lines = text.split("\n")
    line = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    message = f"{name}:{line + 1}: is not valid YAML: {error.problem}"
    if error.context and error.context_mark:
        message += f" ({error.context} that begins on line {error.context_mark.line + 1})"
    if re.match(r" *\t", lines[line]):
        return f"{message}. Indent with spaces, not tabs."
    if "\\" in lines[line]:
        return f"{message}. Write paths with / or in single quotes."
    return f"{message}. Check the indentation, brackets and quotes, and that a space follows each colon."


def plain_scalar(text: str) -> Any:
    """What an unquoted scalar means."""
    if _FLOAT.fullmatch(text):
        return int(text) if _INTEGER.fullmatch(text) else float(text)
    if (word := text.lower()) in _WORDS:
        return _WORDS[word]
    if word in _SPECIAL_FLOATS:
        return float(word.replace(".", ""))
    return int(text, 0) if _RADIX.fullmatch(text) else text


class _Builder:
    def __init__(self, text: str, name: str) -> None:
        self.next_event = _Loader(text).get_event
        self.document = Document(name)
        self.anchors: dict[str, tuple[Any, int]] = {}
        """Each anchor's value, and its size with the aliases in it expanded."""
        self.size = self.aliased_size = 0

    def build(self) -> Document:
        while not isinstance(event := self.next_event(), yaml.StreamEndEvent):
            if isinstance(event, yaml.NodeEvent) and (value := self.value(event, ())) is not None:
                if self.document.data is not None:
                    raise self.refusal(event, "a second document begins here, but a file holds only one")
                self.document.data = self.unshared(value, event, 0) if self.aliased_size else value
        return self.document

    def refusal(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self.document.name}:{event.start_mark.line + 1}: {printable(cause)}.")

    def value(self, event: Any, path: KeyPath) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self.alias(event)
        size_before = self.size
        if event.tag not in (None, "!") and event.tag not in _TAGS:
            raise self.refusal(event, f"the tag {event.tag} is not allowed: this file holds plain data only")
        if isinstance(event, yaml.ScalarEvent):
            is_text = event.tag in _TEXT_TAGS or (event.style and not event.tag)
            value = event.value if is_text else plain_scalar(event.value)
            self.size += len(value) + _VALUE_BYTES if isinstance(value, str) else _VALUE_BYTES
        else:
            self.size += _CONTAINER_BYTES
            self.check_depth(event, len(path))
            value = self.mapping(path) if isinstance(event, yaml.MappingStartEvent) else self.sequence(path)
        if event.anchor:
            self.anchors[event.anchor] = value, self.size - size_before
        return value

    def check_depth(self, event: Any, depth: int) -> None:
        if depth >= MAX_NESTING:
            raise self.refusal(event, f"is nested deeper than the limit of {MAX_NESTING} levels")

    def sequence(self, path: KeyPath) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := self.next_event(), yaml.SequenceEndEvent):
            here = (*path, len(items))
            items.append(item := self.value(event, here))
            if type(item) not in (int, float):  # a year of numbers needs no year of line numbers
                self.document.lines[here] = event.start_mark.line + 1
        return items

    def mapping(self, path: KeyPath) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        lines = self.document.lines
        while not isinstance(event := self.next_event(), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self.refusal(event, "a key must be plain text")
            # Keys stay as typed, so that an asset may be called 007 or null.
            key, mark = event.value, event.start_mark
            self.size += len(key)
            value = self.value(self.next_event(), here := (*path, key))
            if key == "<<" and not event.style:
                for source in value if isinstance(value, list) else [value]:
                    if not isinstance(source, dict):
                        raise self.refusal(event, "<< must be followed by a mapping or a list of mappings")
                    merged = source | merged
                continue
            if key in own:
                self.document.faults.append((here, f"is given twice, here and on line {lines[here]}"))
            own[key], lines[here] = value, mark.line + 1 if mark else 1
        return merged | own

    def alias(self, event: Any) -> Any:
        if event.anchor not in self.anchors:
            raise self.refusal(event, f"*{event.anchor} refers to no anchor that is complete by here")
        value, size = self.anchors[event.anchor]
        self.size, self.aliased_size = self.size + size, self.aliased_size + size
        if self.aliased_size > MAX_ALIASED_BYTES:
            raise self.refusal(event, f"aliases expand to more than the limit of {MAX_ALIASED_BYTES / 1e6:g} MB")
        return value

    def unshared(self, value: Any, event: Any, depth: int) -> Any:
        """A copy in which aliases are expanded, so that a change to one place leaves the others alone."""
        if not isinstance(value, (dict, list)):
            return value
        self.check_depth(event, depth)
        if isinstance(value, dict):
            return {key: self.unshared(item, event, depth + 1) for key, item in value.items()}
        return [item if type(item) is float else self.unshared(item, event, depth + 1) for item in value]

"""XML without entities, which could expand without bound or fetch other files."""

from typing import Any, NoReturn
from xml.parsers import expat

from hearthgrid.sim.errors import InputError


def xml_parser(name: str) -> expat.XMLParserType:
    """A parser that names elements as `namespace name`, and stops at the declaration of any entity."""
    parser = expat.ParserCreate(namespace_separator=" ")

    def refuse(*_: Any) -> NoReturn:
        raise InputError(f"{name}: uses XML entities, which are never expanded. Export it without them.")

    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse
    parser.buffer_text = True
    return parser


class _PastPrologue(Exception):
    pass


def refuse_entities(file: Any, name: str) -> None:
    """Check a document that another library will parse. Entities are declared before its first element."""

    def stop(*_: Any) -> NoReturn:
        raise _PastPrologue

    parser = xml_parser(name)
    parser.StartElementHandler = stop
    try:
        parser.ParseFile(file)
    except (_PastPrologue, expat.ExpatError):  # the latter for a part that is no XML
        return

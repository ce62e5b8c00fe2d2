"""Bytes to text, and text to something that is safe to quote in a message."""

import codecs
import re
import unicodedata
from collections.abc import Callable, Sequence

from hearthgrid.sim.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys((0xAD, 0x200B, 0x200E, 0x200F, 0x2060))
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_ALPHABETS = (*(f"cp{page}" for page in range(1250, 1259)), "iso8859-3", "iso8859-16", "kz1048")
_IF_GARBLED = "If names look wrong, save it as UTF-8, or set encoding where a scenario names the file."
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an .xls or password-protected workbook. Save it as .xlsx or CSV",
    b"\x1f\x8b": "a gzip archive. Unpack it first",
    b"PK\x03\x04": "a zip archive or a workbook, not text",
    b"%PDF-": "a PDF document, not text",
    b"PAR1\x15": "a Parquet file, not text",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it first",
    b"Rar!\x1a": "a RAR archive. Unpack it first",
    b"BZh91AY": "a bzip2 archive. Unpack it first",
    b"\xfd7zXZ": "an xz archive. Unpack it first",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive. Unpack it first",
    b"SQLite format 3\0": "an SQLite database. Export its table as CSV",
    b"\x89HDF": "an HDF5 or NetCDF file. Export its series as CSV",
    b"CDF\x01": "a NetCDF file. Export its series as CSV",
    b"CDF\x02": "a NetCDF file. Export its series as CSV",
    b"GRIB": "a GRIB file. Export its series as CSV",
    b"ARROW1\0": "an Arrow or Feather file. Save it as Parquet or CSV",
    b"\x93NUMPY": "a NumPy array. Save it as CSV",
    b"MATLAB 5.0": "a MATLAB file. Save it as CSV",
    b"\x80\x04\x95": "a Python pickle, which could run code. Save it as Parquet or CSV",
    b"\x80\x05\x95": "a Python pickle, which could run code. Save it as Parquet or CSV",
    b"\x89PNG": "an image, not text",
    b"\xff\xd8\xff": "an image, not text",
    b"{\\rtf": "a rich-text document. Save it as plain text",
}


def decode(data: bytes, name: str, note: Callable[[str], None], encoding: str | None = None) -> str:
    """The text of a file, with plain line feeds. What the file marks wins over `encoding`."""
    for magic, kind in _NOT_TEXT.items():
        if data.startswith(magic):
            raise InputError(f"{name}: is {kind}.")
    encoding = _marked_encoding(data) or encoding
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            line = data[: getattr(error, "start", 0)].count(b"\n") + 1
            raise InputError(f"{name}:{line}: is not valid {encoding} text.") from None
        text = _legacy_text(data, name, note)
    else:
        if not encoding and _is_chance(text, data):
            note(f"{name}: was read as UTF-8, but may be in an East Asian code page such as gbk. {_IF_GARBLED}")
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if text.count("\x00") > 1 + len(text) / 1000:
        raise InputError(f"{name}: is not a text file.")
    text = text.replace("\x00", "\ufffd")  # a stray one spoils only its own cell
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _legacy_text(data: bytes, name: str, note: Callable[[str], None]) -> str:
    """Text that is not UTF-8, or that is but for a few bytes pasted in from elsewhere."""
    text = data.decode("utf-8", errors="surrogateescape")
    strays = len(_STRAY_BYTE.findall(text))
    if len(text) - len(text.encode("ascii", errors="ignore")) >= 2 * strays:
        note(f"{name}: is UTF-8 but for {strays} bytes, which were read as Windows-1252. {_IF_GARBLED}")
        return _STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text)
    note(f"{name}: is not UTF-8, and was read as Windows-1252. {_IF_GARBLED}")
    return data.decode("cp1252", errors="replace")


def _is_chance(text: str, data: bytes) -> bool:
    """A few Chinese or Korean names can be valid UTF-8. They then give letters that hardly any alphabet has."""
    if text.isascii():
        return False
    rare = set(re.findall("[\x80-\u07ff]", text))
    for page in _ALPHABETS:
        rare -= set(bytes(range(256)).decode(page, errors="ignore"))
    return bool(rare) and any("\ufffd" not in data.decode(page, errors="replace") for page in ("gb2312", "euc-kr"))


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 still shows: every other byte of a digit or a Latin letter is zero.
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def folded(text: str) -> str:
    """`text` without the differences that people do not see or mean: case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", text).translate(_INVISIBLE).casefold().split())


def name_key(name: str) -> str:
    """What is left of a column's name when `Load kW` counts as `load_kw`."""
    return folded(name.replace("_", " "))


def printable(text: str) -> str:
    """`text` on one line, with control characters spelt out so that they cannot drive a terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def listed(items: Sequence[str], most: int = 20) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def quoted(text: str) -> str:
    return f"'{printable(text[:60])}{'...' if len(text) > 60 else ''}'"

"""The one place where users' files are opened and their text is decoded."""

import codecs
import gzip
import os
import re
import tomllib
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qkred.support.errors import InputError

FilePath = str | os.PathLike[str]

MEGABYTE = 2**20
MAX_TEXT_BYTES = 256 * MEGABYTE
MAX_TOML_BYTES = MEGABYTE

# The UTF-32 marks come first, because one of them begins with a UTF-16 mark.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_PLAIN = {
    **dict.fromkeys("\xa0\u2002\u2003\u2007\u2009\u202f\u3000", " "),
    **dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060", ""),
    **dict.fromkeys("\x85\u2028\u2029", "\n"),
    **{chr(0xFEE0 + code): chr(code) for code in range(0x21, 0x7F)},  # full-width letters, digits and signs
    **dict.fromkeys("\u2212\u2013", "-"),
}
_FANCY = re.compile(f"[{''.join(_PLAIN)}]")
_STRAIGHT_QUOTES = str.maketrans("“”„‘’", '"""\'\'')
# The Windows code pages for alphabets agree on these bytes.
_CODE_PAGE_SIGNS = {byte: bytes([byte]).decode("cp1252") for byte in b"\x91\x92\x93\x94\x96\xa0"}
_UNKNOWN = "\ufffd"
_NOT_TEXT = {
    b"\x80\x02 \x80\x03 \x80\x04 \x80\x05": "is a Python pickle, which could run code and is never opened. "
    "Save the arrays with numpy.save, or the counts as JSON",
    b"PK\x03\x04 \xd0\xcf\x11\xe0": "is a workbook or an archive. Save the sheet as CSV, or unpack the file",
    b"\x89HDF": "is an HDF5 file. Save what it holds as text",
}


@contextmanager
def about(path: FilePath) -> Iterator[None]:
    """Begin the message of any InputError with the name of the file that it concerns."""
    try:
        yield
    except InputError as error:
        if str(error).startswith((f"{os.fspath(path)} ", f"{os.fspath(path)}: ")):
            raise
        raise InputError(f"{os.fspath(path)}: {error}") from error.__cause__


def excerpt(text: object, length: int = 40) -> str:
    """A short quotation of a user's text for a message, with control characters escaped."""
    text = str(text)
    return repr(text if len(text) <= length else text[:length] + "…")


def line_at(text: str, position: int) -> int:
    """The number, from 1, of the line that holds `text[position]`."""
    return text.count("\n", 0, position) + 1


def straighten_quotes(text: str) -> str:
    """Undo a word processor's curly quotes."""
    return text.translate(_STRAIGHT_QUOTES)


def read_start(path: FilePath, size: int) -> bytes:
    """The first `size` bytes of a file, unpacked if it is a gzip file."""
    file = Path(path).expanduser()
    try:
        if not file.is_file():
            cause = "is a folder or a device, not a file" if file.exists() else "does not exist"
            raise InputError(f"{os.fspath(path)} {cause}. Check the path.")
        with file.open("rb") as stream:
            if stream.peek(2)[:2] == b"\x1f\x8b":
                return gzip.GzipFile(fileobj=stream).read(size)
            return stream.read(min(size, file.stat().st_size))
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{os.fspath(path)} is a truncated or corrupt gzip file. Copy it again.") from error
    except OSError as error:
        raise InputError(f"{os.fspath(path)} cannot be read: {error.strerror}. Check the path and rights.") from error


def read_bytes(path: FilePath, limit: int) -> bytes:
    """The whole of a file that is neither empty nor longer than `limit` bytes."""
    if not read_start(path, 1):
        raise InputError(f"{os.fspath(path)} is empty. Save or copy it again.")
    if Path(path).expanduser().stat().st_size > limit or len(data := read_start(path, limit + 1)) > limit:
        raise InputError(
            f"{os.fspath(path)} is too large: the limit for this kind of file is {limit // MEGABYTE} MB. "
            "Check that it is the right file, or save less or in a more compact form."
        )
    return data


def read_text(path: FilePath, limit: int = MAX_TEXT_BYTES, *, verbatim: bool = False) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or a legacy code page, with plain spaces, signs and line ends.

    A code page cannot be told from the bytes, so what it alone could decode becomes U+FFFD. Numbers and keywords
    are ASCII, and lose nothing.
    """
    data = read_bytes(path, limit)
    with about(path):
        text = decode(data, verbatim=verbatim)
        if not text or text.isspace():
            raise InputError("The file is empty but for blank lines. Save or copy it again.")
    return text


def decode(data: bytes, *, partial: bool = False, verbatim: bool = False) -> str:
    r"""Turn a file's bytes, or with `partial` its first bytes, into text. `verbatim` keeps typographic signs.

    >>> decode("a\r\n\N{MINUS SIGN}1".encode("utf-16"))
    'a\n-1'
    """
    for starts, cause in _NOT_TEXT.items():
        if data.startswith(tuple(starts.split(b" "))):
            raise InputError(f"The file {cause}.")
    encoding = _encoding(data)
    try:
        text = codecs.getincrementaldecoder(encoding)().decode(data, final=not partial)
    except UnicodeError as error:
        if encoding != "utf-8":
            raise InputError(f"The {encoding.upper()} text is truncated or corrupt. Save it again.") from error
        text = data.decode("utf-8", errors="surrogateescape")
        text = re.sub("[\udc80-\udcff]", lambda match: _CODE_PAGE_SIGNS.get(ord(match[0]) & 0xFF, _UNKNOWN), text)
    text = text.rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not (verbatim or text.isascii()):
        text = _FANCY.sub(lambda match: _PLAIN[match[0]], text)
    if "```" in text or "\x1b" in text:
        text = re.sub(r"(?m)^```[\w+-]*[ \t]*$|\x1b\[[\d;]*m", "", text)  # Markdown's fences, a terminal's colours
    if "\0" in text:
        line = line_at(text, text.index("\0"))
        raise InputError(f"Line {line} holds binary data: the file is corrupt, or not in a form that qkred reads.")
    return text


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with each ASCII character.
    even, odd = data[0:400:2], data[1:400:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and 0 not in low:
            return encoding
    return "utf-8"


def read_toml(path: FilePath) -> dict[str, Any]:
    """The tables of a TOML file, with keys in lower case. Curly quotes and `True` or `FALSE` are understood."""
    text = read_text(path, MAX_TOML_BYTES, verbatim=True)  # a path must keep its characters, if the file parses so
    with about(path):
        if unknown := re.search(rf"""(?m)^(?:[^#"'\n]|"[^"\n]*"|'[^'\n]*')*?(?:"[^"\n]*|'[^'\n]*)?{_UNKNOWN}""", text):
            raise InputError(f"Line {line_at(text, unknown.end())} is in an unknown code page. Save the file as UTF-8.")
        for attempt in (text, _mend_toml(text)):
            try:
                return _lower_keys(tomllib.loads(attempt))
            except (ValueError, RecursionError) as error:
                if isinstance(error, InputError):
                    raise
                problem = str(error)
        raise InputError(f"This is not valid TOML: {problem}. {_toml_remedy(text, problem)}")


def _mend_toml(text: str) -> str:
    truth = r"(?im)^([ \t]*[\w.-]+[ \t]*=[ \t]*)(true|false)\b"
    return re.sub(truth, lambda match: match[1] + match[2].lower(), straighten_quotes(decode(text.encode())))


def _toml_remedy(text: str, problem: str) -> str:
    place = re.search(r"at line (\d+)", problem)
    if not place:
        return "Check that the file is complete."
    line = text.split("\n")[int(place[1]) - 1].strip()
    if "\\" in line:
        remedy = "Write paths with / or in 'single quotes'"
    elif re.search(r"=\s*-?\d+[,;]\s*\d", line):
        remedy = "Write decimals with a point (0.99), large numbers without commas, and lists in brackets ([0, 1])"
    else:
        remedy = 'Write key = value, with text in "quotes" and # before a title or a comment'
    return f"The line is {excerpt(line, 60)}. {remedy}."


def _lower_keys(table: dict[str, Any]) -> dict[str, Any]:
    lowered: dict[str, Any] = {}
    for key, value in table.items():
        if key.strip().lower() in lowered:
            raise InputError(f"The key {excerpt(key)} is given twice, in different letter case. Remove one.")
        lowered[key.strip().lower()] = _lower_keys(value) if isinstance(value, dict) else value
    return lowered

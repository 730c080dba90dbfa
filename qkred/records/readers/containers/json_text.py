"""JSON, JSON Lines, and the text that Python prints for the same lists and dictionaries."""

import json
import re
from typing import Any

from qkred.support.errors import InputError
from qkred.support.text import excerpt, straighten_quotes

MAX_CONTAINERS = 10_000_000
"""The most lists and objects in a file; each takes far more memory than its two brackets."""

_START = re.compile(r"""^[ \t]*(?:\w+ *= *)?(\{(?=\s*(?:["'“‘}/#]|$))|[\[(](?=\s*(?:[\[{\]]|\([\['"]|["'])))""", re.M)
_SPACE = re.compile(r"[\s,;]*")
_QUOTED = r'"(?:[^"\\\n]|\\.)*"'


class RepeatedKeys(dict[str, Any]):
    """A JSON object that names a key more than once. `pairs` keeps them all, so that no shots are lost."""

    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        super().__init__(pairs)
        self.pairs = pairs


def json_start(text: str) -> int | None:
    """Where JSON begins, below any title, or None if the text is something else."""
    match = _START.search(text, 0, 4096)
    return match.start(1) if match and text.count(",", 0, match.start()) < 4 else None


def parse_json(text: str) -> tuple[Any, str]:
    """The value in `text`, or a list if one follows another; and the text as it was understood, line for line."""
    if text.count("[") + text.count("{") > MAX_CONTAINERS:
        raise InputError(f"The JSON has more lists and objects than the limit of {MAX_CONTAINERS:,}. Use a .npz file.")
    start = json_start(text) or 0
    text = "\n" * text.count("\n", 0, start) + text[start:]
    try:
        try:
            return _values(text), text
        except json.JSONDecodeError:
            text = _mend(text)
            return _values(text), text
    except json.JSONDecodeError as error:
        rest = text[error.pos : error.pos + 100].strip()
        if not rest or (error.msg.startswith("Unterminated") and "\n" not in rest):
            raise InputError(f"The JSON breaks off on line {error.lineno}: it is truncated. Copy it again.") from error
        raise InputError(f"Line {error.lineno} is not valid JSON at {excerpt(rest, 20)}: {error.msg}.") from error
    except (RecursionError, ValueError) as error:
        raise InputError("The JSON is nested too deeply, or has an endless number. Check the file.") from error


def _values(text: str) -> Any:
    decoder, values, position = json.JSONDecoder(object_pairs_hook=_object), [], 0
    while (position := _SPACE.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        value, position = decoder.raw_decode(text, position)
        values.append(value)
    return values[0] if len(values) == 1 else values


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    return table if len(table) == len(pairs) else RepeatedKeys(pairs)


def _mend(text: str) -> str:
    """Allow comments, trailing commas, other quotes, tuples and NumPy's scalars."""
    text = straighten_quotes(text)
    if '"' not in text:
        text = text.replace("'", '"')
    text = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", text).replace("(", "[").replace(")", "]")
    if "#" in text or "/" in text:
        comment = rf"({_QUOTED})|(?:#|//).*|/\*[^*]*(?:\*(?!/)[^*]*)*\*/"
        text = re.sub(comment, lambda match: match[1] or "\n" * match[0].count("\n"), text)
    return re.sub(r",(?=\s*[\]}])", "", text)

"""TOML files, from text to checked structs."""

import re
import tomllib
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from zonefleet._inputs.quoting import shown
from zonefleet._inputs.text import read_text
from zonefleet._inputs.validation import DECIMAL_COMMA, fit
from zonefleet_core.errors import InputError

MOST_NESTING = 32

T = TypeVar("T")

_KEY_PART = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')"""
# tomllib takes quadratic time and memory for a dotted key, so a long one must not reach it.
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])(?:[ \t]*+{_KEY_PART}[ \t]*+\.){{{MOST_NESTING}}}", re.M)
_COMMA_VALUE = re.compile(rf"^([^=#\n]+=[ \t]*){DECIMAL_COMMA.pattern}(?=[ \t]*(?:#|$))", re.M)
_HINTS = {
    r"[“”„‘’]": "use straight quotes",  # noqa: RUF001
    r"[\xa0\u200b\u202f]": "it holds an invisible or no-break space",
    r"=\s*-?\d+,\d{3}\b": "write the number with no comma, or with a decimal point",
    r"=\s*\"[^\"]*\\": "put a path with backslashes in single quotes",
    r"^[^\"'#]*;": "separate values with commas, start comments with #, and use decimal points",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"=\s*(?!true|false)[^\W\d]": "put text in quotes",
    r"^\s*[^\W\d][^=\[\]]*$": "write key = value, or start a title with #",
}


def read_toml(path: Path | str) -> dict[str, Any]:
    """The tables of a file."""
    return parse_toml(read_text(path), str(path))


def parse_toml(text: str, source_name: str) -> dict[str, Any]:
    """The tables of a text. A lone `2,5` stays text: only `convert` knows if it is a number."""
    too_deep = InputError(f"{source_name}: nested deeper than the limit of {MOST_NESTING} levels")
    if _DEEP_KEY.search(text):
        raise too_deep
    try:
        try:
            data = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            data = tomllib.loads(_COMMA_VALUE.sub(r"\1'\2,\3'", text))
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(f"{source_name}: {_syntax_problem(text, str(error))}") from None
    if _nesting(data) > MOST_NESTING:
        raise too_deep
    return data


def convert(data: object, kind: type[T], source_name: str) -> T:
    """`data` as a `kind`. Keys and choices may be in any letter case."""
    try:
        return msgspec.convert(data, kind)
    except (msgspec.ValidationError, OverflowError):
        pass  # The slower walk below mends the data, or says what is wrong in the user's terms.
    try:
        return msgspec.convert(fit(data, msgspec.inspect.type_info(kind), ""), kind)
    except InputError as error:
        raise InputError(f"{source_name}: {error}") from None
    except msgspec.ValidationError as error:
        problem, _, key = str(error).partition(" - at `$.")
        where = f"{key.rstrip('`')}: " if key else ""
        raise InputError(f"{source_name}: {where}{problem}") from None


def check_format(data: dict[str, Any], newest: int, source_name: str) -> None:
    """Refuse a file from a later version before its unknown keys are blamed."""
    for key, value in data.items():
        if key.casefold() == "format" and isinstance(value, int) and value > newest:
            raise InputError(
                f"{source_name}: format: {shown(value)} is newer than this zonefleet, "
                f"which reads format {newest}; upgrade zonefleet"
            )


def _nesting(data: object) -> int:
    depth, level = 0, [data]
    while level := [item for item in level if isinstance(item, dict | list)]:
        depth += 1
        level = [x for item in level for x in (item.values() if isinstance(item, dict) else item)]
    return depth


def _syntax_problem(text: str, message: str) -> str:
    if text.lstrip().startswith(("<", "{")):
        return "this is XML or JSON, not TOML; `zonefleet import` converts a layout"
    found = re.fullmatch(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", message)
    if not found:
        return f"not valid TOML: {message}"
    lines = text.rstrip().split("\n")
    number = min(int(found[2] or len(lines)), len(lines))
    line = lines[number - 1]
    hint = next((f"; {hint}" for sign, hint in _HINTS.items() if re.search(sign, line[:500])), "")
    problem = "A key is given twice" if found[1] == "Cannot overwrite a value" else found[1]
    return f"line {number}: {problem} in {shown(line.strip())}{'' if 'twice' in problem else hint}"

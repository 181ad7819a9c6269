"""Fitting what a user wrote to a struct's type, or saying by key why it does not fit."""

import re
from typing import Any

from msgspec import inspect as types

from zonefleet._inputs.quoting import shown, suggestion
from zonefleet_core.errors import InputError

DECIMAL_COMMA = re.compile(r"(?![-+]?[1-9]\d{0,2},\d{3}\b)([-+]?\d+),(\d+)")
"""A number whose comma cannot be one between thousands."""

_Number = types.IntType | types.FloatType
_Sequence = types.VarTupleType | types.ListType
_NAME = "a name of up to 63 letters, digits, '_', '.' and '-' that starts with a letter or digit"


def fit(value: Any, kind: types.Type, key: str) -> Any:
    """`value`, with its keys and choices spelled as `kind` has them."""
    match kind:
        case types.Metadata():
            return fit(value, kind.type, key)
        case types.UnionType():
            return _one_of(value, kind, key)
        case types.StructType() if isinstance(value, dict):
            return _table(value, kind, key)
        case types.DictType() if isinstance(value, dict) and _long_enough(value, kind):
            return {
                fit(name, kind.key_type, key): fit(item, kind.value_type, _below(key, name))
                for name, item in value.items()
            }
        case types.VarTupleType() | types.ListType() if _is_list(value):
            if _long_enough(value, kind):
                return [fit(item, kind.item_type, f"{key}[{i}]") for i, item in enumerate(value)]
        case types.TupleType() if _is_list(value) and len(value) == len(kind.item_types):
            return [fit(item, kind.item_types[i], f"{key}[{i}]") for i, item in enumerate(value)]
        case types.LiteralType():
            return _choice(value, kind, key)
        case types.IntType() | types.FloatType():
            if (number := _number(value, kind)) is not None:
                return number
            if isinstance(value, str) and re.fullmatch(r"[-\d.]+", value):
                raise _misfit(value, kind, key, "; leave out the quotes")
        case types.StrType() if isinstance(value, str):
            if _long_enough(value, kind) and re.search(kind.pattern or "", value):
                return value
        case _ if _wanted(kind) is None or (_has_shape(value, kind) and isinstance(value, bool)):
            return value
    raise _misfit(value, kind, key)


def _table(table: dict[str, Any], kind: types.StructType, key: str) -> dict[str, Any]:
    fields = {field.encode_name: field for field in kind.fields}
    fitted = {}
    for written, value in table.items():
        name = written if written in fields else str(written).casefold()
        if name == kind.tag_field:
            fitted[name] = value
        elif name not in fields:
            raise InputError(f"{_below(key, written)}: unknown key; {_other_key(name, kind)}")
        elif name in fitted:
            raise InputError(f"{_below(key, name)}: given twice, in different letter case")
        else:
            fitted[name] = fit(value, fields[name].type, _below(key, name))
    for name, field in fields.items():
        if field.required and name not in fitted:
            raise InputError(f"{_below(key, name)}: missing; give {_wanted(field.type) or 'it'}")
    return fitted


def _other_key(name: str, kind: types.StructType) -> str:
    names = [field.encode_name for field in kind.fields]
    if with_unit := [known for known in names if known.startswith(f"{name}_")]:
        return f"did you mean {with_unit[0]!r}?"
    for field in kind.fields:
        for table in _members(field.type):
            if isinstance(table, types.StructType) and any(
                inner.encode_name == name for inner in table.fields
            ):
                return f"did you mean '{field.encode_name}.{name}'?"
    return suggestion(name, names)


def _one_of(value: Any, kind: types.UnionType, key: str) -> Any:
    members = _members(kind)
    if value is None and kind.includes_none:
        return None
    if isinstance(value, dict):
        tagged = [m for m in members if isinstance(m, types.StructType) and m.tag_field]
        for table in tagged:
            if value.get(table.tag_field) == table.tag:
                return fit(value, table, key)
        if len(tagged) > 1:
            tags = types.LiteralType(tuple(str(table.tag) for table in tagged))
            tag_field = tagged[0].tag_field or ""
            tag = _choice(value.get(tag_field, ""), tags, _below(key, tag_field))
            return _one_of({**value, tag_field: tag}, kind, key)
    alike = [member for member in members if _has_shape(value, member)]
    if alike or len(members) == 1:
        return fit(value, (alike or members)[0], key)
    if isinstance(value, str) and (parts := DECIMAL_COMMA.fullmatch(value)):
        raise _misfit(value, kind, key, parts.expand(r"; write \1.\2 or [\1, \2]"))
    raise _misfit(value, kind, key)


def _members(kind: types.Type) -> list[types.Type]:
    if isinstance(kind, types.Metadata):
        return _members(kind.type)
    if isinstance(kind, types.UnionType):
        return [member for inner in kind.types for member in _members(inner)]
    return [] if isinstance(kind, types.NoneType) else [kind]


def _has_shape(value: object, kind: types.Type) -> bool:
    match value:
        case bool():
            return isinstance(kind, types.BoolType)
        case int() | float():
            return isinstance(kind, _Number)
        case str():
            return isinstance(kind, types.StrType | types.LiteralType)
        case dict():
            return isinstance(kind, types.StructType | types.DictType)
    return _is_list(value) and isinstance(kind, _Sequence | types.TupleType)


def _choice(value: object, kind: types.LiteralType, key: str) -> object:
    for choice in kind.values:
        if str(choice).casefold() == str(value).casefold():
            return choice
    near = suggestion(str(value), [str(choice) for choice in kind.values])
    raise _misfit(value, kind, key, f"; {near}" if near.endswith("?") else "")


def _number(value: object, kind: _Number) -> float | None:
    if isinstance(value, str) and DECIMAL_COMMA.fullmatch(value):
        value = float(value.replace(",", "."))
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    if isinstance(kind, types.IntType) and isinstance(value, float):
        if not value.is_integer():
            return None
        value = int(value)
    inside = (
        (kind.ge is None or value >= kind.ge)
        and (kind.gt is None or value > kind.gt)
        and (kind.le is None or value <= kind.le)
        and (kind.lt is None or value < kind.lt)
    )
    return value if inside else None


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple)


def _long_enough(value: Any, kind: _Sequence | types.DictType | types.StrType) -> bool:
    return (kind.min_length or 0) <= len(value) <= (kind.max_length or len(value))


def _misfit(value: object, kind: types.Type, key: str, hint: str = "") -> InputError:
    given = "an empty one" if value in ({}, [], ()) else shown(value)
    return InputError(f"{key or 'the file'}: must be {_wanted(kind)}, not {given}{hint}")


def _wanted(kind: types.Type) -> str | None:
    """What is allowed, in words. None for a type that is left to msgspec."""
    match kind:
        case types.Metadata() | types.UnionType():
            return " or ".join(dict.fromkeys(filter(None, map(_wanted, _members(kind)))))
        case types.StructType():
            return "a table"
        case types.DictType():
            return f"a table{_size(kind)}"
        case types.VarTupleType() | types.ListType():
            return f"a list{_size(kind)} in [ ]"
        case types.TupleType():
            return f"a list of {len(kind.item_types)} values"
        case types.LiteralType():
            return " or ".join(map(repr, kind.values))
        case types.IntType():
            return f"a whole number{_range(kind)}"
        case types.FloatType():
            return f"a number{_range(kind)}"
        case types.StrType():
            return _NAME if kind.pattern else f"text in quotes{_size(kind)}"
        case types.BoolType():
            return "true or false"
    return None


def _size(kind: _Sequence | types.DictType | types.StrType) -> str:
    if kind.max_length:
        return f" of length {kind.min_length or 0} to {kind.max_length:,}"
    return f" of length {kind.min_length} or more" if kind.min_length else ""


def _range(kind: _Number) -> str:
    bounds = ("from", kind.ge), ("above", kind.gt), ("up to", kind.le), ("below", kind.lt)
    return "".join(
        f" {word} {int(bound) if bound == int(bound) else bound:,}"
        for word, bound in bounds
        if bound is not None
    )


def _below(key: str, name: str) -> str:
    return f"{key}.{name}" if key else name

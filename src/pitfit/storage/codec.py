"""The one codec: any fitted state as a record, and back.

A state is a dataclass, and its record has a key for each field. cattrs does the work, by the fields' annotations, so a
new class needs no code to be stored. Arrays stay arrays, until a file's format says how they are written.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import field, fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, ClassVar, TypeVar, get_args, get_origin

import numpy as np
from cattrs import Converter
from cattrs.gen import make_dict_structure_fn, make_dict_unstructure_fn, override

from pitfit.numerics.arrays import Floats, Ints
from pitfit.storage.records import Record, array_from

State = TypeVar("State")

# The key that names a record's class, where its field allows several.
FORM = "form"
# A mapping by tuples is a list of records that each have their key. Any value but a state stands under its own name.
KEY, VALUE = "key", "value"
_NOT_STORED = "not stored"
_FORMS: dict[str, type] = {}


class Form:
    """One of several classes that a field may hold. Files know it by its `form`, which must therefore never change.

    By default that is the name of the class, as in "probit-spline" for ProbitSpline.
    """

    form: ClassVar[str]

    def __init_subclass__(cls) -> None:
        cls.form = vars(cls).get(FORM) or re.sub("(?<=[a-z])(?=[A-Z])", "-", cls.__name__).lower()
        _FORMS[cls.form] = cls


def not_stored(default: Any = None) -> Any:
    """Declare a field that only the run which made it needs. A state that is read from a file has its `default`."""
    return field(default=default, compare=False, repr=False, metadata={_NOT_STORED: True})


@cache
def stored_fields(kind: type) -> tuple[str, ...]:
    """The names of those of a dataclass's fields that its record has."""
    return tuple(one.name for one in fields(kind) if one.init and _NOT_STORED not in one.metadata)


def encoded(state: Any, declared: Any = None) -> Record:
    """The record of a dataclass. It names its form unless that is the `declared` class, by default its own."""
    kind: type = type(state)
    record = _encoder(kind)(state)
    return record if declared in (None, kind) else {FORM: state.form} | record


def decoded(record: Record, declared: type[State]) -> State:
    """The state that a record holds. It raises KeyError, TypeError or ValueError if the record is not of that class."""
    kind: Any = _FORMS[record[FORM]] if FORM in record else declared
    return _decoder(kind)(record, kind)


@cache
def _encoder(kind: type) -> Callable[[Any], Record]:
    encode: Callable[[Any], Record] = make_dict_unstructure_fn(kind, _converter(), **_omissions(kind))
    optional = {one.name for one in fields(kind) if one.default is None}
    return lambda state: {
        name: value for name, value in encode(state).items() if value is not None or name not in optional
    }


@cache
def _decoder(kind: type) -> Callable[[Record, type], Any]:
    return make_dict_structure_fn(kind, _converter(), **_omissions(kind))


def _omissions(kind: type) -> dict[str, Any]:
    return {one.name: override(omit=True) for one in fields(kind) if one.name not in stored_fields(kind)}


@cache
def _converter() -> Converter:
    converter = Converter(detailed_validation=False)
    converter.register_unstructure_hook_factory(_holds_states, _state_encoder)
    converter.register_structure_hook_func(_holds_states, _decode_state)
    converter.register_unstructure_hook_factory(_is_by_tuples, _mapping_encoder)
    converter.register_structure_hook_func(_is_by_tuples, _decode_mapping)
    converter.register_unstructure_hook_func(lambda kind: kind in (Floats, Ints), np.asarray)
    converter.register_structure_hook_func(lambda kind: kind == Floats, lambda value, _: array_from(value, np.float64))
    converter.register_structure_hook_func(lambda kind: kind == Ints, lambda value, _: array_from(value, np.intp))
    converter.register_structure_hook_func(lambda kind: kind == tuple[str, ...], lambda names, _: tuple(names))
    converter.register_structure_hook_func(_is_plain_choice, lambda value, _: value)
    # JSON has no NaN.
    converter.register_unstructure_hook(float, lambda number: None if number != number else number)
    converter.register_structure_hook(float, lambda number, _: np.nan if number is None else float(number))
    return converter


def _choices(kind: Any) -> list[Any]:
    return [one for one in get_args(kind) if one is not NoneType] if isinstance(kind, UnionType) else [kind]


def _holds_states(kind: Any) -> bool:
    return all(isinstance(one, type) and (is_dataclass(one) or issubclass(one, Form)) for one in _choices(kind))


def _is_plain_choice(kind: Any) -> bool:
    """Whether a type is a union such as `float | str`, which a record holds just as it is."""
    return len(_choices(kind)) > 1 and not _holds_states(kind)


def _state_encoder(kind: Any) -> Callable[[Any], Record | None]:
    choices = _choices(kind)
    return lambda state: None if state is None else encoded(state, choices[0] if len(choices) == 1 else kind)


def _decode_state(record: Record | None, kind: Any) -> Any:
    return None if record is None else decoded(record, _choices(kind)[0])


def _is_by_tuples(kind: Any) -> bool:
    """JSON's own keys can only be text."""
    return get_origin(kind) in (Mapping, dict) and get_origin(get_args(kind)[0]) is tuple


def _mapping_encoder(kind: Any) -> Callable[[Mapping[Any, Any]], Record | list[Record]]:
    held = get_args(kind)[1]

    def encode(mapping: Mapping[Any, Any]) -> Record | list[Record]:
        if isinstance(mapping, Form):
            return encoded(mapping, kind)
        if _holds_states(held):
            return [{KEY: key} | encoded(state, held) for key, state in mapping.items()]
        return [{KEY: key, VALUE: value} for key, value in mapping.items()]

    return encode


def _decode_mapping(records: Record | list[Record], kind: Any) -> Any:
    held = get_args(kind)[1]
    if isinstance(records, dict):
        return decoded(records, _FORMS[records[FORM]])
    if _holds_states(held):
        return {tuple(record[KEY]): decoded(record, held) for record in records}
    return {tuple(record[KEY]): record[VALUE] for record in records}

"""What a function goes by, other than its arguments: its code, and the values that it names."""

import functools
import inspect
import types
from collections.abc import Iterator
from typing import Any

from simstop.support.users_code import is_users_file, is_users_own

_MOST_PARTS = 2000  # more than any model's code has, so only a table of objects reaches it


def parts_of(function: Any) -> dict[str, Any]:
    """Find a function's code, defaults, closure and globals, or its object's attributes, by name.

    The user's own functions, classes, objects and modules among them are opened in turn.
    """
    found: dict[str, Any] = {}
    pending, opened, names = [("", function)], set(), dict[str, None]()
    modules: dict[str, types.ModuleType] = {}
    while pending and len(found) < _MOST_PARTS:
        for name, value in pending:
            while name in found and found[name] is not value:
                name += "'"
            found[name] = value
            if id(value) in opened or len(found) >= _MOST_PARTS:
                continue
            opened.add(id(value))
            if isinstance(value, types.CodeType):
                names |= names_in(value)
            elif isinstance(value, types.ModuleType):
                modules |= {name: value} if is_users_own(value) else {}
            else:
                pending += _inside(name, value)
        # Of a module, only what some code names.
        pending = [
            (f"{label}.{name}", vars(module)[name])
            for label, module in modules.items()
            for name in names
            if name in vars(module) and f"{label}.{name}" not in found
        ]
    return found


def names_in(code: types.CodeType) -> dict[str, None]:
    """The names of the globals and attributes that some code, or a function inside it, uses."""
    names = dict.fromkeys(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            names |= names_in(constant)
    return {name: None for name in names if not name.startswith("__")}


def attributes_of(value: Any) -> dict[str, Any]:
    """The attributes that an object holds itself, in slots too. No property is called."""
    found = dict(getattr(value, "__dict__", {}))
    for kind in type(value).__mro__:
        for name, slot in vars(kind).items():
            if isinstance(slot, types.MemberDescriptorType) and hasattr(value, name):
                found[name] = slot.__get__(value)
    return found


def is_plain_object(value: Any) -> bool:
    """An instance of a class of the user's, or a namespace."""
    if isinstance(value, type | types.ModuleType):
        return False
    return isinstance(value, types.SimpleNamespace) or is_users_own(value)


def _inside(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, functools.partial):
        yield f"{name}()", value.func
        yield from ((f"argument {at + 1}", argument) for at, argument in enumerate(value.args))
        yield from value.keywords.items()
    elif isinstance(value, types.MethodType):
        yield f"{name}()", value.__func__
        yield name or "self", value.__self__
    elif isinstance(value, types.FunctionType):
        yield from _of_function(value)
    elif isinstance(value, staticmethod | classmethod):
        yield f"{name}()", value.__func__
    elif isinstance(value, property):
        yield f"{name}()", value.fget
    elif isinstance(value, type):
        for kind in filter(is_users_own, value.__mro__):
            for key, member in vars(kind).items():
                if not key.startswith("__") or isinstance(member, types.FunctionType):
                    yield f"{kind.__name__}.{key}", member
    elif is_plain_object(value):
        yield type(value).__name__, type(value)
        yield from (
            (f"{name or 'self'}.{key}", attribute)
            for key, attribute in attributes_of(value).items()
        )
    elif callable(value) and (wrapped := inspect.getattr_static(value, "__wrapped__", None)):
        yield f"{name}()", wrapped


def _of_function(function: types.FunctionType) -> Iterator[tuple[str, Any]]:
    code = function.__code__
    if "__wrapped__" in vars(function):
        yield f"{function.__name__}()", vars(function)["__wrapped__"]
    if not is_users_file(code.co_filename):
        return
    yield f"the code of {function.__name__}", code
    positional = reversed(code.co_varnames[: code.co_argcount])
    yield from zip(positional, reversed(function.__defaults__ or ()), strict=False)
    yield from (function.__kwdefaults__ or {}).items()
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        try:
            yield name, cell.cell_contents
        except ValueError:  # it has not been assigned yet
            continue
    space = function.__globals__
    yield from ((name, space[name]) for name in names_in(code) if name in space)
    yield from (
        (f"{function.__name__}.{key}", attribute) for key, attribute in vars(function).items()
    )

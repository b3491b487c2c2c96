"""How an object is laid out in a stored file, apart from how its class is written.

Each stored key is named here, so a class can gain, lose or rename a field and change no format.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

_T = TypeVar("_T")


class Form(Protocol):
    """Turns a value into what JSON can hold, and back."""

    def write(self, value: Any, /) -> Any: ...

    def read(self, stored: Any, /) -> Any: ...


class Plain:
    """A value that JSON can hold as it is."""

    def write(self, value: Any) -> Any:
        return value

    read = write


PLAIN = Plain()


@dataclass(frozen=True)
class StoredKey:
    """A stored key, and the attribute that it is of, if that has another name."""

    name: str
    form: Form = PLAIN
    attribute: str = ""


class ObjectForm(Generic[_T]):
    """An object as a JSON object. A key that an older file lacks is left to its default."""

    def __init__(self, make: Callable[..., _T], *keys: str | StoredKey) -> None:
        self._make = make
        self._keys = [StoredKey(key) if isinstance(key, str) else key for key in keys]

    def write(self, value: Any) -> Any:
        held = ((key, getattr(value, key.attribute or key.name)) for key in self._keys)
        return {key.name: None if part is None else key.form.write(part) for key, part in held}

    def read(self, stored: Any) -> _T:
        present = ((key, stored[key.name]) for key in self._keys if key.name in stored)
        return self._make(
            **{
                key.attribute or key.name: None if part is None else key.form.read(part)
                for key, part in present
            }
        )


class RowForm(ObjectForm[_T]):
    """An object as a JSON array, in the order of its keys."""

    def write(self, value: Any) -> Any:
        return [*super().write(value).values()]

    def read(self, stored: Any) -> _T:
        return super().read({key.name: part for key, part in zip(self._keys, stored, strict=False)})


@dataclass(frozen=True)
class ListOf:
    """A sequence as a JSON array, with each item in the same form."""

    form: Form = PLAIN
    make: Callable[[Any], Any] = list

    def write(self, values: Any) -> Any:
        return [self.form.write(value) for value in values]

    def read(self, stored: Any) -> Any:
        return self.make(map(self.form.read, stored))


@dataclass(frozen=True)
class DictOf:
    """A mapping as a JSON object, with each value in the same form."""

    form: Form

    def write(self, values: Mapping[str, Any]) -> Any:
        return {name: self.form.write(value) for name, value in values.items()}

    def read(self, stored: Mapping[str, Any]) -> Any:
        return {name: self.form.read(value) for name, value in stored.items()}

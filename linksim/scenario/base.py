"""What a scenario and each of its tables share: they are frozen, brief in print, and plain in help.

pydantic checks the keys. Its methods still work, but they are no part of linksim's interface, so
`dir` leaves them out, and with it `help` and tab completion.
"""

import inspect
from collections.abc import Iterable
from functools import cache
from typing import TYPE_CHECKING, Any, NoReturn

from pydantic import BaseModel, ConfigDict
from pydantic.fields import FieldInfo

from linksim.errors import InputError

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)

_PYDANTIC_NAMES = frozenset(dir(BaseModel))


class _PlainInHelp(ModelMetaclass):
    """`help` lists what `dir` finds on a class, and that is decided by the class's own type."""

    def __dir__(cls) -> list[str]:
        names = super().__dir__()
        return [name for name in names if name not in _PYDANTIC_NAMES and name[0] != "_"]

    @property
    def __bases__(cls) -> tuple[type, ...]:  # type: ignore[override]
        """Without pydantic's, because Python's own prompt also completes the names of each base."""
        return tuple(base for base in super().__bases__ if base is not BaseModel)

    @property
    def __signature__(cls) -> inspect.Signature:
        """`(**keys)`. pydantic's would spell out every validator, in one line of many screens."""
        return inspect.Signature([inspect.Parameter("keys", inspect.Parameter.VAR_KEYWORD)])

    @__signature__.setter
    def __signature__(cls, pydantics: object) -> None:
        pass


class KeyTable(BaseModel, metaclass=_PlainInHelp):
    """A table of keys. The docstring under a key is its meaning, and may have Markdown's links."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        defer_build=True,
        use_attribute_docstrings=True,
    )

    def __dir__(self) -> list[str]:
        return [*type(self).model_fields, *dir(type(self))]

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise InputError(
            f"A scenario is frozen, so {name} can't be assigned. Make a changed copy with replace, "
            'as in scenario = scenario.replace(delay=4, channels={"draws": 100}).'
        )

    def __repr_args__(self) -> Iterable[tuple[str, Any]]:
        """The keys that differ from their defaults, as the arguments that would set them."""
        return self.model_dump(exclude_defaults=True, exclude_none=True).items()

    def __str__(self) -> str:
        return repr(self)


@cache
def all_fields(table: Any) -> dict[str, FieldInfo]:
    """pydantic's record of each key of a `KeyTable` class, by dotted key. Tables are included."""
    fields = {}
    for name, field in table.model_fields.items():
        fields[name] = field
        if is_table(field):
            inner = all_fields(field.annotation)
            fields |= {f"{name}.{key}": inner_field for key, inner_field in inner.items()}
    return fields


def is_table(field: FieldInfo) -> bool:
    return isinstance(field.annotation, type) and issubclass(field.annotation, KeyTable)

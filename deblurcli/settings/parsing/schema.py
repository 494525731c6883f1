"""What the preset's models accept, found by introspection."""

from dataclasses import dataclass
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo


@dataclass(frozen=True)
class Choice:
    """One member of a field's union."""

    kind: Any
    constraints: tuple[Any, ...] = ()

    @property
    def annotation(self) -> Any:
        return Annotated[self.kind, *self.constraints] if self.constraints else self.kind

    @property
    def literals(self) -> tuple[Any, ...]:
        return get_args(self.kind) if get_origin(self.kind) is Literal else ()

    @property
    def is_model(self) -> bool:
        kind = self.kind
        return get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, BaseModel)

    @property
    def is_list(self) -> bool:
        return get_origin(self.kind) in (tuple, list)

    @property
    def length(self) -> int | None:
        """Of a list that must have exactly so many items."""
        items = get_args(self.kind)
        return None if get_origin(self.kind) is list or ... in items else len(items)

    def item(self, index: int) -> list["Choice"]:
        """What a list accepts at an index."""
        return choices(get_args(self.kind)[index if self.length else 0])

    def limit(self, name: str) -> Any:
        """A constraint such as `gt` or `min_length`, or None."""
        return next((getattr(c, name) for c in self.constraints if hasattr(c, name)), None)


def choices(annotation: Any, constraints: tuple[Any, ...] = ()) -> list[Choice]:
    """An annotation with its unions flattened."""
    arguments = get_args(annotation)
    if get_origin(annotation) is Annotated:
        for extra in arguments[1:]:
            constraints += tuple(extra.metadata) if isinstance(extra, FieldInfo) else (extra,)
        return choices(arguments[0], constraints)
    if get_origin(annotation) in (Union, UnionType):
        return [choice for member in arguments for choice in choices(member, constraints)]
    return [Choice(annotation, constraints)]


def fields(model: type[BaseModel]) -> dict[str, FieldInfo]:
    """A model's fields, by the keys that users write."""
    return {field.alias or name: field for name, field in model.model_fields.items()}


def accepted(model: type[BaseModel], key: str) -> list[Choice]:
    field = fields(model)[key]
    return choices(field.annotation, tuple(field.metadata))


def words(options: list[Choice]) -> dict[str, Any]:
    """The literal values among the options, by how they are written."""
    return {str(literal): literal for option in options for literal in option.literals}


def types(options: list[Choice]) -> dict[str, type[BaseModel]]:
    """The sections among the options, by their `type`."""
    return {
        name: option.kind
        for option in options
        if option.is_model and "type" in fields(option.kind)
        for name in words(accepted(option.kind, "type"))
    }

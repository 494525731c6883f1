"""What every section of a preset has in common."""

from typing import TYPE_CHECKING, Annotated, Any, Generic, Literal, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field

Auto = Literal["auto"]
Finite = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Fraction = Annotated[float, Field(ge=0, lt=1)]
Count = Annotated[int, Field(ge=1)]
AUTO: Any = "auto"

if TYPE_CHECKING:
    import typing_extensions

    Open = typing_extensions.TypeVar("Open", bound=Auto, default=Auto, covariant=True)

    class _Model(BaseModel, Generic[Open]): ...
else:  # Pydantic would build a class for each subscript, which slows the start.
    Open = Auto

    class _Model(BaseModel):
        def __class_getitem__(cls, _: Any) -> Any:
            return cls


class Section(_Model[Open]):
    """An immutable group of settings that refuses keys it does not know.

    A key of type `Open` may be `auto`. In a `Kind[Never]`, mypy knows that none is.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def replace(self, **changes: Any) -> Self:
        """A copy with some values changed."""
        return self.model_copy(update=changes)

    def settle(self, **changes: Any) -> Any:
        """Like `replace`, where that leaves no `auto`: the one way to a `Kind[Never]`."""
        settled = self.replace(**changes)
        assert not [key for key, value in settled if value == "auto" and key != "type"], settled
        return settled


Value = TypeVar("Value")


def chosen(value: Value | Auto, default: Value) -> Value:
    """The user's value, or the default in place of `auto`."""
    return default if value == "auto" else value

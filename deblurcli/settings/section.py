"""What every section of a preset has in common."""

from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field

Auto = Literal["auto"]
Finite = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Fraction = Annotated[float, Field(ge=0, lt=1)]
Count = Annotated[int, Field(ge=1)]


class Section(BaseModel):
    """An immutable group of settings that refuses keys it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def replace(self, **changes: Any) -> Self:
        """A copy with some values changed."""
        return self.model_copy(update=changes)


Value = TypeVar("Value")


def resolved(value: Value | Auto) -> Value:
    """A value whose `auto` an earlier step has replaced."""
    assert value != "auto"
    return value


def chosen(value: Value | Auto, default: Value) -> Value:
    """The user's value, or the default in place of `auto`."""
    return default if value == "auto" else value

"""What every section of the settings has in common."""

from typing import Annotated, Any

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

Fraction = Annotated[float, Field(ge=0.0, le=1.0)]
NonNegative = Annotated[float, Field(ge=0.0)]
Positive = Annotated[float, Field(gt=0.0)]


def refused_as(problem: str) -> WrapValidator:
    """For a value of several kinds: a mistake gets one message, and not one for each kind."""

    def check(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(f'"{value}" is {problem}') from None

    return WrapValidator(check)


class Section(BaseModel):
    """Immutable, and strict about its keys. The docstring under a field describes it to users.

    A key named `file`, or ending in `_file`, is a path relative to the file that it is written in.
    """

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        coerce_numbers_to_str=True,
    )

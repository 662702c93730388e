"""What permlab has to say, as data. `permlab.model.words` turns it into a sentence."""

import math
from collections.abc import Mapping
from typing import Any, Self

from pydantic_core import core_schema


class Fact:
    """A code that names what happened, and the quantities that go with it.

    A quantity is a number in SI, a name, a truth value, None, another fact, or a list of those.
    Codes are published and stored, so a code keeps its meaning and its quantities for good.
    """

    __slots__ = ("code", "quantities")

    def __init__(self, code: str, /, **quantities: Any) -> None:
        self.code = code
        self.quantities = quantities

    @classmethod
    def text(cls, text: str) -> Self:
        """Wrap words that have no code, such as an event that an older release stored."""
        return cls("general.text", text=text)

    def as_document(self) -> dict[str, Any]:
        """Return the `code` and `quantities` keys of a JSON document."""
        return {"code": self.code, "quantities": {k: _to_json(v) for k, v in self.quantities.items()}}

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> "Fact":
        """Read what `as_document` wrote. Raises ValueError for anything else."""
        try:
            return cls(str(document["code"]), **{k: _from_json(v) for k, v in document["quantities"].items()})
        except (KeyError, TypeError, AttributeError):
            raise ValueError("a fact needs a code and quantities") from None

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Fact) or self.code != other.code:
            return False
        return self.quantities == other.quantities or self.as_document() == other.as_document()

    def __hash__(self) -> int:
        return hash(self.code)

    def __repr__(self) -> str:
        return f"Fact({', '.join([repr(self.code), *(f'{k}={v!r}' for k, v in self.quantities.items())])})"

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: object) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(
            lambda given: given if isinstance(given, cls) else cls.from_document(given),
            serialization=core_schema.plain_serializer_function_ser_schema(cls.as_document),
        )


def _to_json(quantity: Any) -> Any:
    if isinstance(quantity, Fact):
        return quantity.as_document()
    if isinstance(quantity, list | tuple):
        return [_to_json(item) for item in quantity]
    if isinstance(quantity, float):
        return float(quantity) if math.isfinite(quantity) else None  # JSON has no infinity.
    if quantity is None or isinstance(quantity, int):
        return quantity
    return quantity.item() if hasattr(quantity, "item") else str(quantity)  # numpy's numbers have `item`.


def _from_json(quantity: Any) -> Any:
    if isinstance(quantity, list):
        return [_from_json(item) for item in quantity]
    return Fact.from_document(quantity) if isinstance(quantity, dict) else quantity

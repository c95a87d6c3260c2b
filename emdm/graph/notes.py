"""What a measurement has to tell the user. It travels with the value, and then with the images that are made of it."""

from dataclasses import dataclass
from typing import Generic, TypeVar

Value = TypeVar("Value", covariant=True)

Notes = tuple[str, ...]  # what was measured, assumed or corrected, for -v


class Caution(str):
    """A note that is a warning, and so is said without -v too."""


@dataclass(frozen=True)
class Measured(Generic[Value]):
    value: Value
    notes: Notes = ()

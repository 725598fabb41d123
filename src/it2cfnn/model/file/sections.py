"""Building blocks for the sections of a model file."""

from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator

Plain = bool | int | float | str | None


def as_plain(setting: Any) -> Plain:
    """A generator given as `random_state` has no JSON form, and is stored as None."""
    if isinstance(setting, np.generic):
        setting = setting.item()
    return setting if isinstance(setting, Plain) else None


def _finite_array(value: Any) -> np.ndarray:
    array = np.asarray(value)
    if array.dtype.kind not in "fi" or not np.isfinite(array).all():
        raise ValueError("expected finite numbers")
    return array.astype(float)


StoredArray = Annotated[
    np.ndarray, PlainValidator(_finite_array), PlainSerializer(lambda array: array.tolist())
]


class Stored(BaseModel):
    """A part of a model file. `model_validate` also takes the object that it stores."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, from_attributes=True)

    def expect(self, **shapes: tuple[int, ...]) -> None:
        """Check the shapes of the named arrays, and restore those that JSON's `[]` has lost."""
        for name, shape in shapes.items():
            array = getattr(self, name)
            if array is None or array.shape == shape:
                continue
            if array.size or 0 not in shape:
                raise ValueError(f"{name} has shape {array.shape}, not {shape}")
            setattr(self, name, array.reshape(shape))

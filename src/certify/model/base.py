"""The base of every model that is read from a file."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from certify.errors import suggestion

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


class FileModel(BaseModel):
    """Frozen, and strict about keys: a mistyped key must not fall back to a default."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in data:
                if key not in known:
                    raise ValueError(f"unknown key '{key}'. {suggestion(key, known)}")
        return data


def as_value_error(error: ValidationError) -> ValueError:
    """For a validator that uses another: only the first complaint, in its own words."""
    return ValueError(error.errors()[0]["msg"].removeprefix("Value error, "))

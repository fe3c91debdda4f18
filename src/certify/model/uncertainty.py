"""A result's measurement uncertainty."""

from pydantic import BaseModel, ConfigDict


class Uncertainty(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True, allow_inf_nan=False)

    expanded: float
    unit: str

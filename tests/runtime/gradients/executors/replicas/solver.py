"""A Python Tesseract with no gradients, which therefore marks nothing as differentiable."""

import numpy as np
from pydantic import BaseModel, model_validator
from tesseract_core.runtime import Array, Float64


class InputSchema(BaseModel):
    x: Array[(None,), Float64]
    gain: Float64 = 2.0
    like: Array[..., None] | None = None

    @model_validator(mode="after")
    def bound_gain(self):
        if np.any(np.asarray(self.gain) > 2):
            raise ValueError("gain is at most 2")
        return self


class OutputSchema(BaseModel):
    y: Array[(None,), Float64]


def apply(inputs):
    """The outputs take the dtype of `like`, so whole floats must arrive as floats."""
    y = inputs.gain * np.sin(inputs.x) * np.roll(inputs.x, -1)
    return {"y": y if inputs.like is None else y.astype(inputs.like.dtype)}

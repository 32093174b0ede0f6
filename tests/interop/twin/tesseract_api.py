"""The Python half of a pair of Tesseracts that must answer alike."""

from typing import Literal

import numpy as np
from pydantic import BaseModel, Field
from tesseract_core.runtime import (
    Array,
    Differentiable,
    Float16,
    Float32,
    Float64,
    Int8,
    UInt64,
)

Complex64 = "complex64"
Vector = Differentiable[Array[(None,), Float64]]


class Layer(BaseModel):
    w: Differentiable[Array[(2,), Float64]]


class Extras(BaseModel):
    small: Array[(None,), Int8] | None = None
    wide: Array[..., UInt64] | None = None
    flags: Array[(2,), "bool"] | None = None
    wave: Array[(None,), Complex64] | None = None
    half: Array[(None, 2), Float16] | None = None
    free: Array[..., None] | None = None
    steps: int = Field(1, ge=0, le=100)
    gain: float = Field(1.0, gt=0)
    label: str = Field("a", pattern="^[a-z]+$", max_length=8)
    mode: Literal["fast", "exact"] = "fast"
    on: bool = False
    pair: tuple[int, str] | None = None
    tags: list[str] = Field([], max_length=3)
    either: int | str | None = None


class InputSchema(BaseModel):
    x: Vector
    m: Differentiable[Array[(2, 3), Float32]]
    s: Differentiable[Float64]
    layers: dict[str, Layer] = {}
    items: list[Vector] = []
    extras: Extras | None = None


class OutputSchema(BaseModel):
    y: Vector
    total: Differentiable[Float64]
    extras: Extras | None


def escaped(key):
    return key.replace("\\", "\\\\").replace("{", "\\{").replace("}", "\\}")


def addends(inputs):
    """The arrays whose elements `total` adds up, by path."""
    return {
        "m": inputs.m,
        **{f"layers.{{{escaped(k)}}}.w": v.w for k, v in inputs.layers.items()},
        **{f"items.[{i}]": item for i, item in enumerate(inputs.items)},
    }


def total_of(inputs):
    return sum(float(v) for array in addends(inputs).values() for v in array.flat)


def apply(inputs):
    """y = s x², and total = s times the sum of all other differentiable arrays."""
    if inputs.extras is not None and inputs.extras.label == "boom":
        raise RuntimeError("The solver diverged")
    return {
        "y": inputs.s * inputs.x * inputs.x,
        "total": inputs.s * total_of(inputs),
        "extras": inputs.extras and dict(inputs.extras),
    }


def block(inputs, output, path):
    x, s = inputs.x, inputs.s
    shape = {"x": x, "s": s, **addends(inputs)}[path].shape
    if output == "y":
        known = {"x": np.diag(2 * s * x), "s": x * x}
        return known.get(path, np.zeros(x.shape + shape))
    known = {"x": np.zeros(shape), "s": np.float64(total_of(inputs))}
    return known.get(path, np.full(shape, s))


def jacobian(inputs, jac_inputs, jac_outputs):
    return {o: {i: block(inputs, o, i) for i in jac_inputs} for o in jac_outputs}


def jacobian_vector_product(inputs, jvp_inputs, jvp_outputs, tangent_vector):
    return {
        o: sum(
            np.tensordot(block(inputs, o, i), t, t.ndim)
            for i, t in tangent_vector.items()
        )
        for o in jvp_outputs
    }


def vector_jacobian_product(inputs, vjp_inputs, vjp_outputs, cotangent_vector):
    return {
        i: sum(
            np.tensordot(c, block(inputs, o, i), c.ndim)
            for o, c in cotangent_vector.items()
        )
        for i in vjp_inputs
    }


def abstract_eval(abstract_inputs):
    return {
        "y": {"shape": abstract_inputs.x.shape, "dtype": "float64"},
        "total": {"shape": [], "dtype": "float64"},
        "extras": None,
    }

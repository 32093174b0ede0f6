"""examples/reaction_diffusion in vectorised NumPy. BENCH_SPSA=1 picks SPSA."""

import os

import numpy as np
from pydantic import BaseModel
from tesseract_core.runtime import Array, Differentiable, Float64
from tesseract_core.runtime.experimental import finite_difference_jacobian

SPSA = {"algorithm": "stochastic", "num_samples": 16, "seed": 1}
OPTIONS = SPSA if os.environ.get("BENCH_SPSA") else {}


class InputSchema(BaseModel):
    u0: Differentiable[Array[(None,), Float64]]
    rate: Differentiable[Float64] = 0.01
    steps: int = 200


class OutputSchema(BaseModel):
    u: Differentiable[Array[(None,), Float64]]


def apply(inputs: InputSchema) -> OutputSchema:
    u = inputs.u0
    for _ in range(inputs.steps):
        spread = np.roll(u, 1) - 2 * u + np.roll(u, -1)
        u = u + 0.2 * spread + inputs.rate * u * (1 - u)
    return OutputSchema(u=u)


def jacobian(inputs: InputSchema, jac_inputs: set[str], jac_outputs: set[str]):
    return finite_difference_jacobian(apply, inputs, jac_inputs, jac_outputs, **OPTIONS)

"""Differentiates our numeric Tesseract with PyTorch. Argument: its URL."""

import sys

import torch
from tesseract_core import Tesseract
from tesseract_torch import apply_tesseract
from torch.autograd import forward_ad

numeric = Tesseract.from_url(sys.argv[1])
POINT = ([0.3, -0.7, 1.1], 1.5, [2.0, 0.5, -1.0])


def served(x, rate, w):
    inputs = {"x": x, "params": {"rate": rate}, "weights": {"main": w}, "power": 3}
    outputs = apply_tesseract(numeric, inputs)
    return outputs["stats"]["energy"] + outputs["y"].cos().sum()


def exact(x, rate, w):
    y = w * torch.sin(rate * x) + x**3
    return (y * y).sum() + y.cos().sum()


def backward(loss):
    args = [torch.tensor(v, dtype=torch.float64, requires_grad=True) for v in POINT]
    value = loss(*args)
    value.backward()
    return [value, *(arg.grad for arg in args)]


def forward(loss):
    args = [torch.tensor(v, dtype=torch.float64) for v in POINT]
    with forward_ad.dual_level():
        value = loss(*(forward_ad.make_dual(arg, arg.cos()) for arg in args))
        return forward_ad.unpack_dual(value).tangent


for mode in (backward, forward):
    torch.testing.assert_close(mode(served), mode(exact), rtol=1e-7, atol=1e-7)

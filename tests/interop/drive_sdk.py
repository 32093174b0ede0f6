"""Calls our twin through tesseract-core's SDK. Arguments: its URL and output folder."""

import csv
import json
import sys
from pathlib import Path
from typing import get_args

import numpy as np
import requests
from numpy.testing import assert_array_equal
from pydantic import ValidationError
from pydantic_core import core_schema
from tesseract_core import Tesseract
from tesseract_core.runtime.array_encoding import ALLOWED_DTYPE_NAMES

URL, OUTPUT_PATH = sys.argv[1], Path(sys.argv[2])
X = np.array([1.0, -2.0, 3.0])
INPUTS = {
    "x": X,
    "m": np.ones((2, 3), "float32"),
    "s": 2.0,
    "layers": {"a.b": {"w": [1, 3]}},
}


def raised(kind, call, *args):
    try:
        call(*args)
    except kind as error:
        return error
    raise AssertionError(f"No {kind.__name__} was raised")


def check_endpoints(client):
    assert client.health() == {"status": "ok"}
    assert set(client.available_endpoints) >= {
        "apply",
        "jacobian",
        "jacobian_vector_product",
        "vector_jacobian_product",
        "abstract_eval",
        "health",
    }
    outputs = client.apply(INPUTS)
    assert_array_equal(outputs["y"], 2 * X**2, strict=True)
    assert outputs["total"] == 20 and outputs["extras"] is None

    blocks = client.jacobian(INPUTS, ["x", "layers.{a.b}.w"], ["y", "total"])
    assert_array_equal(blocks["y"]["x"], np.diag(4 * X), strict=True)
    assert_array_equal(blocks["total"]["layers.{a.b}.w"], [2, 2])
    jvp = client.jacobian_vector_product(INPUTS, ["x"], ["y"], {"x": X})
    assert_array_equal(jvp["y"], 4 * X**2, strict=True)
    vjp = client.vector_jacobian_product(INPUTS, ["m"], ["total"], {"total": 3.0})
    assert_array_equal(vjp["m"], np.full((2, 3), 6, "float32"), strict=True)

    shapes = {"x": [7], "m": [2, 3], "s": []}
    abstract = {k: {"shape": v, "dtype": "float32"} for k, v in shapes.items()}
    assert client.abstract_eval(abstract)["y"] == {"shape": [7], "dtype": "float64"}

    spec = {"endpoint": "jacobian_vector_product", "expected_outputs": jvp}
    request = {"inputs": INPUTS, "jvp_inputs": ["x"], "jvp_outputs": ["y"]}
    client.test({**spec, "payload": {**request, "tangent_vector": {"x": X}}})
    wrong = {**spec, "payload": {**request, "tangent_vector": {"x": 2 * X}}}
    raised(AssertionError, client.test, wrong)

    failure = raised(
        RuntimeError, client.apply, {**INPUTS, "extras": {"label": "boom"}}
    )
    assert "500" in str(failure) and "diverged" in str(failure)


def extremes(dtype):
    if dtype == "bool":
        return np.array([[True, False]])
    if "int" in dtype:
        return np.array([[np.iinfo(dtype).min, np.iinfo(dtype).max]], dtype)
    info = np.finfo(dtype)
    reals = [info.max, info.smallest_subnormal, -0.0, np.nan, np.inf, -np.inf, 0.1]
    values = np.array([reals], dtype)
    if "complex" in dtype:
        values.imag = reals[::-1]
    return values


def check_encodings(client):
    for output_format, compression in [
        ("json", "none"),
        ("json+base64", "none"),
        ("json+base64", "lz4"),
        ("json+binref", "none"),
        ("json+binref", "lz4"),
    ]:
        encoded = client.with_encoding(
            output_format=output_format, compression=compression
        )
        for dtype in ALLOWED_DTYPE_NAMES:
            for sent in (extremes(dtype), np.zeros((0, 2), dtype)):
                got = encoded.apply({**INPUTS, "extras": {"free": sent}})["extras"][
                    "free"
                ]
                where = (output_format, compression, sent, got)
                assert (got.dtype, got.shape) == (sent.dtype, sent.shape), where
                assert got.tobytes() == sent.tobytes(), where


def check_streamed_logs(client):
    lines = []

    def hear(line):
        lines.append(line)
        # The handler waits for this file, so the first line comes while it runs.
        (OUTPUT_PATH / "heard").touch()

    client._client.run_tesseract(
        "apply",
        {"inputs": {**INPUTS, "extras": {"label": "talk"}}},
        run_id="talking",
        stream_logs=hear,
    )
    assert lines == ["first line", "second line"], lines
    with open(OUTPUT_PATH / "run_talking" / "logs" / "metrics.csv") as file:
        [row] = csv.DictReader(file)
    assert (row["key"], row["value"], row["step"]) == ("residual", "0.5", "0")


def check_refusals(client, bodies):
    """Every 422 must rebuild as a ValidationError, and returns the types that came."""
    error = raised(ValidationError, client.apply, {**INPUTS, "x": [[1.0]]})
    [entry] = error.errors()
    assert entry["type"] == "array_dimensionality_mismatch"
    assert entry["loc"] == ("body", "inputs", "x")

    types = set()
    session = requests.Session()
    for endpoint, body in bodies:
        response = session.post(f"{URL}/{endpoint}", data=body.encode())
        if response.status_code != 422:
            continue
        sent = response.json()["detail"]
        error = raised(
            ValidationError, client._client._decode_response, response, endpoint
        )
        rebuilt = [(e["type"], list(e["loc"]), e["msg"]) for e in error.errors()]
        assert rebuilt == [(e["type"], e["loc"], e["msg"]) for e in sent], (
            rebuilt,
            sent,
        )
        assert json.loads(error.json()) and sent[0]["msg"] in str(error)
        for entry in sent:
            types.add(entry["type"])
            # Older SDKs rebuild Pydantic's own types by name, which needs their exact ctx.
            if entry["type"] in get_args(core_schema.ErrorType):
                ValidationError.from_exception_data("older", [entry]).errors()
    return types


with Tesseract.from_url(URL, server_output_path=OUTPUT_PATH) as tesseract:
    check_endpoints(tesseract)
    check_encodings(tesseract)
    check_streamed_logs(tesseract)
    seen = check_refusals(tesseract, json.loads(Path(sys.argv[3]).read_text()))
print(json.dumps(sorted(seen)))

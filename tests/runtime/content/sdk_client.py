"""Sends and receives content through tesseract-core's SDK."""

import base64
import io
import sys

import numpy as np
from PIL import Image
from tesseract_core import Tesseract

result = Tesseract.from_url(sys.argv[1]).apply(
    {
        "photo": np.array([[[10, 20, 30]]], dtype="uint8"),
        "wells": {"shape": ["round"], "depth": np.array([1.5])},
        "notes": {"name": "notes.txt", "base64": base64.b64encode(b"dry").decode()},
    }
)
negative = Image.open(io.BytesIO(base64.b64decode(result["negative"]["base64"])))
assert np.asarray(negative).tolist() == [[[245, 235, 225]]], negative
wells = dict(result["wells"])
assert (wells["shape"], wells["depth"].tolist()) == (["round"], [1.5]), wells
assert result["depths"]["depth"].dtype == np.float64, result
assert result["notes"] == "notes.txt: dry", result

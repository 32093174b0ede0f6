"""Writes images with Pillow, or reads one, and prints their pixels as Pillow sees them."""

import base64
import io
import json
import random
import sys

from PIL import Image

WIDTH, HEIGHT = 13, 7


def pixels(data):
    image = Image.open(io.BytesIO(data))
    if image.mode == "P":
        image = image.convert("RGBA" if "transparency" in image.info else "RGB")
    image = image.convert({"1": "L", "CMYK": "RGB"}.get(image.mode, image.mode))
    return {
        "shape": [image.height, image.width, len(image.getbands())],
        "data": list(image.tobytes()),
    }


def sample(image, kind, **options):
    saved = io.BytesIO()
    image.save(saved, kind, **options)
    return {
        "label": f"{kind} {image.mode} {options}",
        "base64": base64.b64encode(saved.getvalue()).decode(),
        **pixels(saved.getvalue()),
    }


def samples():
    size = (WIDTH, HEIGHT)
    noise = Image.frombytes(
        "RGBA", size, random.Random(1).randbytes(4 * WIDTH * HEIGHT)
    )
    for mode in ["1", "L", "LA", "RGB", "RGBA"]:
        yield sample(noise.convert(mode), "PNG")
    for bits in [1, 2, 4, 8]:
        indexed = noise.convert("RGB").quantize(2**bits)
        yield sample(indexed, "PNG", bits=bits)
        yield sample(indexed, "PNG", bits=bits, transparency=1)
    ramp = [(60 + 3 * x, 90 + 3 * y, 150) for y in range(HEIGHT) for x in range(WIDTH)]
    smooth = Image.new("RGB", size)
    smooth.putdata(ramp)
    for mode in ["L", "RGB", "CMYK"]:
        for progressive in [False, True]:
            yield sample(smooth.convert(mode), "JPEG", progressive=progressive)


if len(sys.argv) > 1:
    print(json.dumps([pixels(base64.b64decode(text)) for text in sys.argv[1:]]))
else:
    print(json.dumps(list(samples())))

"""Answers one request on stdin with tesseract-core's and Python's own codecs."""

import base64
import itertools
import json
import sys

import lz4.block
import lz4.frame
from pydantic import BaseModel, ValidationError, create_model
from tesseract_core.runtime import Array
from tesseract_core.runtime.file_interactions import output_to_bytes
from tesseract_core.sdk.tesseract import _decode_array


class Arrays(BaseModel):
    """Any list of arrays."""

    items: list[Array[..., None]]


def to_json(model, form="json+base64", folder=None, compression=None):
    """The model as the runtime would send it."""
    return output_to_bytes(model, form, folder, compression=compression).decode()


def echo(payload, form, compression, folder):
    """Reads our payload as a server and as the SDK, and writes it in the same format."""
    items = json.loads(payload)["items"]
    served = Arrays.model_validate({"items": items}, context={"base_dir": folder})
    by_sdk = Arrays(items=[_decode_array(item, folder) for item in items])
    return {
        "server": to_json(served),
        "sdk": to_json(by_sdk),
        "written": to_json(by_sdk, form, folder, compression),
    }


def cast(dtype, arrays):
    """Each array as a field of this dtype holds it, or None if it is refused."""
    model = create_model("Field", x=(Array[..., dtype], ...))

    def attempt(array):
        try:
            return to_json(model(x=array))
        except ValidationError:
            return None

    return [attempt(array) for array in json.loads(arrays)]


def frames(content, ours):
    """Checks our frame, and compresses the content with every combination of options."""
    data, frame = base64.b64decode(content), base64.b64decode(ours)
    assert lz4.frame.decompress(frame) == data
    size = int.from_bytes(frame[15:19], "little")
    if 0 < size < 2**31 and len(data) <= 2**20:
        # With no room to spare, the block decoder enforces the rules on how a block ends.
        assert lz4.block.decompress(frame[19 : 19 + size], len(data)) == data
    names = ["block_linked", "block_checksum", "content_checksum", "store_size"]
    return [
        base64.b64encode(lz4.frame.compress(data, **dict(zip(names, flags)))).decode()
        for flags in itertools.product([False, True], repeat=len(names))
    ]


if __name__ == "__main__":
    tasks = {"echo": echo, "cast": cast, "frames": frames}
    json.dump([tasks[name](*args) for name, *args in json.load(sys.stdin)], sys.stdout)

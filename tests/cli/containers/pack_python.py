"""Packs this interpreter and tesseract-core's runtime into a tar file, at their present paths.

Upstream's own build needs a network, which the test engine lacks. Prints the Dockerfile lines that
make an image of the archive.
"""

import json
import re
import subprocess
import sys
import sysconfig
import tarfile
from importlib.metadata import distribution
from pathlib import Path

from packaging.requirements import Requirement

# Large, and only loaded by features that the tests leave off.
UNUSED = {"debugpy", "mlflow-skinny", "pip", "s3fs"}
SKIPPED_FOLDERS = {"test", "tests", "site-packages", "idlelib", "tkinter", "ensurepip"}


def package_files(name, extra, seen):
    if name in seen:
        return
    seen.add(name)
    package = distribution(name)
    yield from (Path(file.locate()) for file in package.files)
    for requirement in map(Requirement, package.requires or []):
        if not requirement.marker or requirement.marker.evaluate({"extra": extra}):
            yield from package_files(requirement.name, "", seen)


def standard_library():
    root = Path(sysconfig.get_path("stdlib"))
    for entry in root.iterdir():
        if entry.name not in SKIPPED_FOLDERS and not entry.name.startswith("config-"):
            yield from [entry] if entry.is_file() else entry.rglob("*")


def shared_libraries(binaries):
    listing = subprocess.run(
        ["ldd", *binaries], capture_output=True, text=True, check=False
    )
    found = map(Path, re.findall(r"=> (/\S+)", listing.stdout))
    # The base image's own C library has to stay with its own loader.
    return (
        file
        for file in found
        if not re.match(r"lib(c|m|dl|pthread|rt|util)\.so", file.name)
    )


python = Path(sys.executable).resolve()
files = {
    python,
    *standard_library(),
    *package_files("tesseract-core", "runtime", set(UNUSED)),
}
files |= set(
    shared_libraries([python, *(file for file in files if file.suffix == ".so")])
)
with tarfile.open(sys.argv[1], "w", dereference=True) as archive:
    for file in {file.parent.resolve() / file.name for file in files}:
        if file.is_file() and ".opt-" not in file.name:
            archive.add(file)

script = Path(sysconfig.get_path("scripts")).resolve() / "tesseract-runtime"
print(f"ENV PYTHONPATH={Path(sysconfig.get_path('purelib')).resolve()}")
print(f"ENTRYPOINT {json.dumps([str(python), str(script)])}")

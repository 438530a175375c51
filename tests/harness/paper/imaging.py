"""Examples 3 and 4: their methods and pictures."""

from pathlib import Path

from PIL import Image

from tests.harness.program import DATA

METHODS = ["brwp", "myula"]


def shrunk(out: Path, name: str, side: int) -> Path:
    path = out.resolve() / f"{side}-{name}"
    Image.open(DATA / name).resize((side, side), Image.Resampling.BOX).save(path)
    return path

"""The example studies that come with the package."""

import tomllib
from pathlib import Path

from pipesweep.errors import InputError, choose

FOLDER = Path(__file__).parent / "examples"


def titles() -> dict[str, str]:
    return {
        path.stem: tomllib.loads(path.read_text("utf-8"))["title"] for path in sorted(FOLDER.glob("*.toml"))
    }


def copy(name: str, folder: Path) -> list[Path]:
    """Copy a study and the tables it names. A file of the user's is never replaced."""
    study = FOLDER / f"{choose(name.removesuffix('.toml'), titles(), 'example')}.toml"
    text = study.read_text("utf-8")
    sources = [study, *(path for path in sorted(FOLDER.iterdir()) if f'"{path.name}"' in text)]
    for source in sources:
        if (target := folder / source.name).exists() and target.read_bytes() != source.read_bytes():
            raise InputError(
                "already exists, and differs from the example. Move it, or work in another folder.",
                file=str(target),
            )
    for source in sources:
        (folder / source.name).write_bytes(source.read_bytes())
    return [folder / source.name for source in sources]

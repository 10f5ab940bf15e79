"""`mpifwi init`: a commented job file to start from."""

from importlib.resources import files
from pathlib import Path

from mpifwi.errors import InputError


def write_template(folder: Path) -> Path:
    path = folder / "job.toml"
    if path.exists():
        raise InputError(f"{path} exists already. Edit it, or name another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        path.write_bytes(files("mpifwi.tasks").joinpath("template.toml").read_bytes())
    except OSError as error:
        reason = f"{folder} is a file" if folder.is_file() else error.strerror
        raise InputError(f"{path} cannot be written: {reason}. Name another folder.") from None
    return path

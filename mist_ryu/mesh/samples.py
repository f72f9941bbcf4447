"""The topology files that ship with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel holds them inside the package, a checkout beside it.
_FOLDER = _PACKAGE / "topologies" if (_PACKAGE / "topologies").is_dir() else _PACKAGE.parent / "topologies"


def sample_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.txt"))


def sample_path(name: str) -> Path:
    """The sample called `name`, with or without its suffix. Raises FileNotFoundError."""
    stem = name.removesuffix(".txt")
    if stem not in sample_names():
        raise FileNotFoundError(f"no sample is called {name!r}; the samples are {', '.join(sample_names())}")
    return _FOLDER / f"{stem}.txt"


def file_or_sample(name: str) -> Path:
    """The path `name`, unless nothing is there and it is NAME or topologies/NAME of a sample."""
    try:
        Path(name).lstat()
    except OSError:
        sample = name.removeprefix("topologies/")
        if sample.removesuffix(".txt") in sample_names():
            return sample_path(sample)
    return Path(name)

"""Where the shipped configs, feeders and profiles are."""

from pathlib import Path


def bundled_root() -> Path:
    """The folder with `configs/`, `feeders/` and `profiles/`, in a wheel or a checkout."""
    package = Path(__file__).resolve().parents[1]
    in_wheel = package / "_bundled"
    return in_wheel if in_wheel.is_dir() else package.parent

"""Tariffs that come with hems, one YAML file each."""

from pathlib import Path


def files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.yaml"))}

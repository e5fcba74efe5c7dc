"""The kept certificates of format 1, their problems, and ways to walk and alter their JSON."""

import json
import tomllib
from pathlib import Path

import pysip

FOLDER = Path(__file__).parent / "format_1"
NAMES = sorted(path.stem for path in FOLDER.glob("*.json"))


def sample(name):
    return pysip.load(FOLDER / f"{name}.toml"), json.loads((FOLDER / f"{name}.json").read_text())


def reference(name):
    return tomllib.loads((FOLDER / f"{name}.toml").read_text())["reference"]


def places(data):
    """Each (container, key) in a JSON value, at any depth."""
    if isinstance(data, dict | list):
        for key in list(data) if isinstance(data, dict) else range(len(data)):
            yield data, key
            yield from places(data[key])


def objects_with(key, data):
    return [container for container, name in places(data) if name == key]

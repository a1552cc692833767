"""Prints each dependency of pyproject.toml, pinned to its lower bound, as constraints for pip."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"]:
    if ">=" not in requirement:
        raise SystemExit(f"The dependency {requirement!r} needs a lower bound.")
    print(requirement.replace(">=", "=="))

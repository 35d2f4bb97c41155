"""Print a pin at the lower bound of each requirement that needs no GPU."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
extras = [each for name, each in project["optional-dependencies"].items() if "cuda" not in name]
for requirement in [
    requirement for each in (project["dependencies"], *extras) for requirement in each
]:
    name, bound = requirement.split(">=")  # One without a bound fails here.
    print(f"{name.partition('[')[0]}=={bound}")

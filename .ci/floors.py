"""Print the lowest version that pyproject.toml allows of each dependency, as pip constraints."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
del extras["lint"], extras["docs"]
requirements = [*project["dependencies"], *(each for extra in extras.values() for each in extra)]
floors = (re.match(r"([\w-]+)(?:\[.*\])?>=([\d.]+)", each) for each in requirements)
print("\n".join(sorted({f"{floor[1]}=={floor[2]}" for floor in floors if floor})))

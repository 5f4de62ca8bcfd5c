"""Gives a new environment the dependencies that a wheel declares, and no others, from this environment.

Usage: link_dependencies.py WHEEL SITE_PACKAGES. Links take seconds where pip takes minutes.
"""

import sys
import zipfile
from importlib.metadata import Distribution, PathDistribution, distribution
from importlib.util import cache_from_source
from pathlib import Path

from packaging.requirements import Requirement


def required_by(root: Distribution) -> dict[str, Distribution]:
    """Directly or not, by name, with only the extras that are asked for."""
    seen: dict[tuple[str, str], Distribution] = {}
    pending = [(root, "")]
    while pending:
        parent, extra = pending.pop()
        for requirement in map(Requirement, parent.requires or ()):
            if requirement.marker is None or requirement.marker.evaluate({"extra": extra}):
                child = distribution(requirement.name)
                new = [each for each in ("", *requirement.extras) if (child.name, each) not in seen]
                seen |= {(child.name, each): child for each in new}
                pending += [(child, each) for each in new]
    return {name: found for (name, _), found in seen.items()}


def link(package: Distribution, site_packages: Path) -> None:
    files = {str(file) for file in package.files or () if file.parts[0] != ".."}
    for file in files | {cache_from_source(file) for file in files if file.endswith(".py")}:
        source, target = Path(package.locate_file(file)), site_packages / file
        if source.exists() and not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            target.symlink_to(source.absolute())


if __name__ == "__main__":
    wheel, site_packages = sys.argv[1:]
    [metadata] = [each for each in zipfile.Path(wheel).iterdir() if each.name.endswith(".dist-info")]
    for package in required_by(PathDistribution(metadata)).values():
        link(package, Path(site_packages))

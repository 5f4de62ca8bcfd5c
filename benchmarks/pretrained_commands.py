"""`best` against `auto` as whole commands: python benchmarks/pretrained_commands.py --farms FARMS

Each recipe starts in an empty home. The weights should be downloaded already.
"""

import argparse
from pathlib import Path
from shutil import rmtree

from commands import RESULTS, measure

# The farm file with its station, where the training ends, and two origins a month later.
FARMS = {
    "gefcom2014.yaml --station 1": ("2013-10-01", "2013-11-01", "2013-11-02"),
    "yalova.yaml": ("2018-11-15", "2018-12-15T00:00", "2018-12-15T01:00"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--farms", type=Path, required=True, help="the folder with the farm files")
    farms = parser.parse_args().farms
    print(
        "| Farm | Recipe | Training | First forecast | Next forecast | Training again |\n" + "|---" * 6 + "|"
    )
    for farm, (until, first, second) in FARMS.items():
        file, *options = farm.split()
        target = [str(farms / file), *options]
        for recipe in ("auto", "best"):
            rmtree(RESULTS, ignore_errors=True)
            RESULTS.mkdir(parents=True)
            train = ["train", *target, "--recipe", recipe, "--until"]
            forecast = ["forecast", *target, "--at"]
            commands = [*train, until], [*forecast, first], [*forecast, second], [*train, second]
            cells = ["{:.1f} s, {:.1f} GB".format(*measure(command)) for command in commands]
            print("| " + " | ".join([farm, recipe, *cells]) + " |", flush=True)


if __name__ == "__main__":
    main()

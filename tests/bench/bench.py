"""Measures real agents beside what they are compared with, in turn in one run. docs/performance.md has the methods."""
import argparse
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import distance
import loads
import loop
import models
import privacy
import questions
import regression
import rounds
import scale
import scenarios
from cluster import Cluster

BENCHMARKS: dict[str, Callable[[Cluster], str]] = {
    "rounds": rounds.small,
    "large": rounds.large,
    "resolve": rounds.resolve,
    "far": distance.far,
    "thin": distance.thin,
    "choice": distance.choice,
    "detour": distance.detour,
    "fair": distance.fair,
    "ticks": loop.ticks,
    "swarm": loop.swarm,
    "reading": models.reading,
    "trade": models.trade,
    "fit": regression.fit,
    "questions": questions.count,
    "logistic": loads.logistic,
    "reads": loads.reads,
    "upload": loads.upload,
    "masked": privacy.masked,
    "daemons": scale.daemons,
    "simulated": scale.simulated,
    "families": loads.families,
    "year": models.year,
    "churn": scale.churn,
}
BESIDE = {"ticks": loop.beside, "trade": models.beside}


def main() -> int:
    parser = argparse.ArgumentParser(prog="./run bench", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME|FOLDER", help=f"{', '.join(BENCHMARKS)}; or of scenarios")
    parser.add_argument(
        "--against", type=Path, metavar="BIN", help="another build, to run in turn on folders, ticks and trade"
    )
    options = parser.parse_args()
    for name in options.names:
        if name not in BENCHMARKS and not Path(name).is_dir():
            parser.error(f"{name} is no folder; choose from: {' '.join(BENCHMARKS)}")
    for name in options.names or [name for name in BENCHMARKS if name not in ("year", "churn")]:
        with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder)) as cluster:
            said = BENCHMARKS[name](cluster) if name in BENCHMARKS else scenarios.measure(Path(name), options.against)
            print(f"{name}: {said}", flush=True)
            if name in BESIDE and options.against:
                print(f"  {BESIDE[name](cluster, options.against)}", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())

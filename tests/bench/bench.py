"""Measures real agents beside what they are compared with, in turn in one run. docs/performance.md has the methods."""
import sys
import tempfile
from pathlib import Path

import loads
import privacy
import rounds
import scale
from cluster import Cluster

BENCHMARKS = {
    "rounds": rounds.small,
    "large": rounds.large,
    "resolve": rounds.resolve,
    "logistic": loads.logistic,
    "reads": loads.reads,
    "upload": loads.upload,
    "masked": privacy.masked,
    "daemons": scale.daemons,
    "simulated": scale.simulated,
    "families": loads.families,
    "churn": scale.churn,
}


def main(names: list[str]) -> int:
    if not set(names) <= set(BENCHMARKS):
        print(f"choose from: {' '.join(BENCHMARKS)}")
        return 2
    for name in names or [name for name in BENCHMARKS if name != "churn"]:
        with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder)) as cluster:
            print(f"{name}: {BENCHMARKS[name](cluster)}", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

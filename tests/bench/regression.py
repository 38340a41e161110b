"""Three sites from CSV to a table, beside pandas and statsmodels on the pooled file."""
import json
import subprocess
import sys
import time

import numpy as np

from cluster import Cluster, run
from programs import CLIENT

SITES, ROWS, COLUMNS = 3, 300_000, 30
POOLED = """
import json, sys, time
import pandas, statsmodels.api as sm
began = time.monotonic()
frame = pandas.read_csv(sys.argv[1])
fit = sm.GLM(frame.pop("y"), sm.add_constant(frame), sm.families.Binomial()).fit()
print(json.dumps([list(fit.params), list(fit.bse), time.monotonic() - began]))
"""


def fit(cluster: Cluster) -> str:
    rng, names = np.random.default_rng(1), [f"x{j}" for j in range(1, COLUMNS)]
    header, truth = ",".join(["y", *names]), rng.normal(size=len(names)) / 4
    files = [cluster.folder / f"{i}.csv" for i in range(SITES)]
    for file in files:
        x = rng.normal(size=(ROWS, len(names)))
        y = rng.random(ROWS) < 1 / (1 + np.exp(1 - x @ truth))
        np.savetxt(file, np.column_stack([y, x]), "%.6g", ",", header=header, comments="")
    pooled = cluster.folder / "pooled.csv"
    pooled.write_text(header + "\n" + "".join(file.read_text().split("\n", 1)[1] for file in files))
    agents = cluster.path(SITES, identities=True)
    words = ["--formula", f"y ~ {' + '.join(names)}", "--family", "binomial", "--wait", "--json"]
    words += ["--agents", ",".join(agent.name for agent in agents)]
    began = time.monotonic()
    clients = [
        subprocess.Popen(
            [str(CLIENT), "--api", f"127.0.0.1:{agent.api_port}", "fit", "p", str(file), *words],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        for agent, file in zip(agents, files)
    ]
    tables = [json.loads(client.communicate()[0]) for client in clients]
    ours = time.monotonic() - began
    estimates, errors, theirs = json.loads(run(sys.executable, "-c", POOLED, pooled, OPENBLAS_NUM_THREADS="2").stdout)
    found = [[row[key] for row in tables[0]["coefficients"]] for key in ("estimate", "std_error")]
    assert tables[0]["masked"] and np.allclose(found, [estimates, errors], 1e-6, 1e-9)
    return f"{ours:.1f} s, of which the solve {tables[0]['seconds']:.1f} s; pandas and statsmodels {theirs:.1f} s"

"""One fit to Parquet files that are larger than the workers' memory.

Usage: python benchmarks/partitions.py [rows]   100,000,000 by default, which take 3 GB of disk.
Two workers, of one thread and 2 GB each, run on this computer.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster, Worker

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp.distributions import mcmp1

PARTITION_ROWS = 10**6
TRUTH = {"Intercept": 1.0, "x1": 0.2, "x2": -0.1, "x3": 0.05, "lognu_Intercept": np.log(0.6)}


def write_partition(number: int, folder: str) -> None:
    rng = np.random.default_rng(number)
    rows = pd.DataFrame(rng.normal(size=(PARTITION_ROWS, 3)), columns=["x1", "x2", "x3"])
    region = rng.integers(5, size=PARTITION_ROWS)
    mean = np.exp(TRUTH["Intercept"] + rows @ pd.Series(TRUTH)[rows.columns] + 0.1 * region)
    rows = rows.assign(
        region=region,
        store=rng.integers(10_000, size=PARTITION_ROWS),
        y=mcmp1.rvs(mean, np.exp(TRUTH["lognu_Intercept"]), random_state=rng),
    )
    rows.to_parquet(Path(folder, f"part.{number}.parquet"))


def usage(dask_worker: Worker) -> tuple[int, int]:
    """The peak bytes of the process, and those that it sent to other workers or the client."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    unit = 1 if sys.platform == "darwin" else 1024
    return peak * unit, dask_worker.transfer_outgoing_bytes_total


def main(n_rows: int = 10**8) -> None:
    options = {"threads_per_worker": 1, "memory_limit": "2GB", "dashboard_address": None}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=2, host="127.0.0.1", **options) as cluster,
        Client(cluster) as client,
    ):
        client.gather(client.map(write_partition, range(n_rows // PARTITION_ROWS), folder=folder))
        start = time.perf_counter()
        model = smc.mcmp1("y ~ x1 + x2 + x3 + C(region)", dd.read_parquet(folder))
        built = time.perf_counter()
        results = model.fit(cov_type="cluster", cov_kwds={"groups": "store"}, progress=True)
        fitted = time.perf_counter()
        peaks, moved = zip(*client.run(usage).values(), strict=True)
    passes, received = (results.mle_retvals[key] for key in ("passes", "bytes_received"))
    print(f"{results.nobs:,} rows: {built - start:.0f} s to build, {fitted - built:.0f} s to fit")
    print(f"{passes} passes, with {results.mle_retvals['iterations']} Newton iterations")
    print(f"{received / 1e6:.2f} MB to the client, {sum(moved) / 1e6:.0f} MB sent in all")
    print(f"{max(peaks) / 1e9:.2f} GB at the peak of the fuller worker")
    errors = (results.params - pd.Series(TRUTH)) / results.bse
    print(f"the estimates are within {errors.abs().max():.1f} standard errors of the truth")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

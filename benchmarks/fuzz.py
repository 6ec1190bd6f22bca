"""Random and extreme arguments for the kernel. `make fuzz` runs this under AddressSanitizer.

Usage: python benchmarks/fuzz.py [arguments]
"""

import faulthandler
import itertools
import sys

import numpy as np
from scipy.special import gammaln, logsumexp

from statsmodels_cmp import _zfun, special
from statsmodels_cmp._numeric.jet import Jet
from statsmodels_cmp._probability import COMtNB

BATCH, TERMS = 5000, 300
ODD = [0.0, 5e-324, 2e-308, 1.0, 1.7e308, np.inf, np.nan]


def sizes(rng: np.random.Generator) -> np.ndarray:
    """Ordinary, wide, absurd and odd values, as a view with a random stride."""
    step = int(rng.choice([1, 2, -1, -3]))
    n = BATCH * abs(step)
    kinds = [10 ** rng.uniform(*span, n) for span in ((-2, 1.5), (-20, 20), (-323, 308))]
    chosen = rng.choice(4, n, p=[0.5, 0.25, 0.15, 0.1])
    return np.choose(chosen, [*kinds, rng.choice(ODD, n)])[::step]


def faults(rng: np.random.Generator) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Which arguments break each rule, and the arguments."""
    log_lam, nu, y = sizes(rng), sizes(rng), np.floor(sizes(rng))
    log_lam *= rng.choice([-1, 1], BATCH)
    nu *= rng.choice([-1, 1], BATCH, p=[0.02, 0.98])
    dist = special.cumulants(log_lam, nu)
    pmf, cdf, sf = (f(y, log_lam, nu) for f in (special.log_pmf, special.log_cdf, special.log_sf))
    ordinary = (dist.mean > 1e-100) & (dist.mean < 1e12) & (nu < 1e3)
    back = special.cumulants(special.log_rate(dist.mean, nu), nu).mean
    draws = np.zeros(BATCH)
    draws[ordinary] = special.draw(log_lam[ordinary], nu[ordinary], rng=rng)
    j = np.arange(TERMS)
    terms = j * log_lam[:, None] - nu[:, None] * gammaln(j + 1)
    log_z = logsumexp(terms, axis=1)
    summed = (nu >= 0) & (nu < 1e3) & (np.abs(log_lam) < 1e3) & (terms[:, -1] < log_z - 60)
    mean = np.exp(terms - log_z[:, None]) @ j
    found = {
        "a number outside the domain": ~(nu >= 0) & np.isfinite(dist.log_z),
        "a negative cumulant": (dist.log_z < 0) | (dist.mean < 0) | (dist.var < 0),
        "a probability above 1": (pmf > 1e-12) | (cdf > 0) | (sf > 0),
        "tails that do not add to 1": np.abs(np.logaddexp(cdf, sf)) > 1e-9,
        "a point above its tail": pmf - cdf > 1e-9 * (1 - cdf),
        "a rate that misses its mean": ordinary
        & ~np.isclose(back, dist.mean, 1e-8, 0)
        & (nu > 1e-3),
        "a wild draw": ordinary & (np.abs(draws - dist.mean) > 40 * (1 + np.sqrt(dist.var))),
        "log Z unlike the plain sum": summed & ~np.isclose(dist.log_z, log_z, 1e-12, 1e-14),
        "a mean unlike the plain sum": summed & ~np.isclose(dist.mean, mean, 1e-9, 1e-300),
    }
    return found, np.column_stack([log_lam, nu, y])


def faults_of_rough(rng: np.random.Generator) -> tuple[dict[str, np.ndarray], np.ndarray]:
    mean, nu = np.array(sizes(rng)), np.array(sizes(rng))
    y = np.where(rng.random(BATCH) < 0.5, np.round(mean), np.floor(sizes(rng)))
    exact = _zfun.log_prob(np.log(mean), mean, nu, y, y, False)[0]
    rough = _zfun.rough_log_pmf(np.log(mean), mean, nu, y, True)[0]
    is_off = np.isfinite(exact) & (nu < 1e6) & ~np.isclose(rough, exact, 2e-3, 2e-3)
    return {"a rough pmf far from the exact one": is_off}, np.column_stack([mean, nu, y])


def faults_of_comtnb(rng: np.random.Generator) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """A tenth as many, and one nu and r for a whole batch half the time, which builds a table."""
    mean, nu, r, y = (np.array(sizes(rng)[: BATCH // 10]) for _ in range(4))
    nu, r = (nu[:1], r[:1]) if rng.random() < 0.5 else (nu, r)
    dist, y = (
        COMtNB(*(Jet.variable(np.log(v), k) for v, k in zip((mean, nu, r), "mnr", strict=True))),
        np.floor(y),
    )
    pmf, cdf, sf, moments = dist.log_pmf(y), dist.log_cdf(y), dist.log_sf(y), dist.moments()
    ordinary = (mean > 1e-100) & (mean < 1e9) & (nu < 1e6) & (r > 1e-6) & (r < 1e15)
    draws = np.zeros(y.size)
    draws[ordinary] = (
        dist.take(ordinary).draw(ordinary.sum(), rng) if ordinary.sum() > 1 else mean[ordinary]
    )
    j, (nus, rs, _) = np.arange(TERMS), np.broadcast_arrays(nu, r, mean)
    terms = (
        j * dist.log_rate()[:, None]
        + gammaln(j + rs[:, None])
        - (nus[:, None] + 1) * gammaln(j + 1)
    )
    terms -= logsumexp(terms, axis=1, keepdims=True)
    summed = (
        ordinary
        & (mean < 50)
        & (nus < 100)
        & (rs < 1e3)
        & (terms[:, -1] < terms[:, 1] - 60)
        & (y < TERMS)
    )
    plain = terms[np.arange(y.size), np.where(summed, y, 0).astype(int)]
    found = {
        "no number inside the domain": ordinary
        & np.isnan(moments.var + np.where(y < 1e15, pmf, 0)),
        "a probability above 1": (pmf > 1e-12) | (cdf > 0) | (sf > 0),
        "tails that do not add to 1": ordinary & (np.abs(np.logaddexp(cdf, sf)) > 1e-9),
        "a point above its tail": ordinary & (pmf - cdf > 1e-9 * (1 - cdf)),
        "a rate that misses its mean": ordinary & ~np.isclose(moments.mean, mean, 1e-11, 0),
        "a wild draw": ordinary & (np.abs(draws - mean) > 1e4 * (1 + np.sqrt(moments.var))),
        "a pmf unlike the plain sum": summed & ~np.isclose(pmf, plain, 1e-11, 1e-11),
    }
    return found, np.column_stack([mean, nus, rs, y])


def main(count: str = "1000000") -> int:
    assert (
        special.log_z([], []).size == special.log_sf([], 0, 1).size == special.draw([], 1).size == 0
    )
    total = 0
    for seed, check in itertools.product(
        range(int(count) // BATCH), (faults, faults_of_rough, faults_of_comtnb)
    ):
        faulthandler.dump_traceback_later(120, exit=True)  # a hang
        with np.errstate(all="ignore"):
            found, arguments = check(np.random.default_rng(seed))
        for rule, broken in found.items():
            total += broken.sum()
            if broken.any():
                print(
                    f"{check.__name__}, {rule}: {broken.sum()}, as {arguments[broken][0].tolist()}"
                )
    print(f"{total} faults in {count} arguments, for {special.__file__}")
    return int(total > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))

"""Time the project against yardsticks measured in the same run, and rewrite the book's table.

Usage: speed.py [GROUP ...]. Naming any of book, one_box, scaling, large_fit and command measures
only those, and keeps the other rows.
"""

import multiprocessing
import os
import platform
import re
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from Corrfunc.theory import DDrppi
from scipy import fft
from threadpoolctl import threadpool_limits

import decorrelate as dc
from decorrelate import mocks
from decorrelate._support.parallel import processors
from decorrelate.mocks._galaxies import populate
from decorrelate.mocks._infall import fall
from decorrelate.mocks._peaks import simulate

ROOT = Path(__file__).parents[2]
OUTPUT = ROOT / "book/_measured/speed.txt"
SUITE = mocks.Suite(jeans=True)
EDGES = SUITE.bins.perp_edges, SUITE.bins.par_edges
HALOTOOLS_LIMIT = 90  # seconds


def seconds(*tasks, repeats=3, clock=time.perf_counter):
    """The median time of each task. They take turns, so that a busy spell slows them all."""
    times = np.zeros((repeats, len(tasks)))
    for repeat, index in np.ndindex(times.shape):
        start = clock()
        tasks[index]()
        times[repeat, index] = clock() - start
    return np.median(times, axis=0)


def watched(command, **environment):
    """The time, peak memory in GB over all its processes, and output of a command."""
    with tempfile.TemporaryFile("w+") as log:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(
            command, cwd=ROOT, env=os.environ | environment, stdout=log, stderr=log
        )
        while process.poll() is None:
            try:
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            except psutil.Error:  # one of them has just ended
                pass
            time.sleep(0.1)
        elapsed = time.perf_counter() - start
        log.seek(0)
        output = log.read()
    if process.returncode:
        sys.exit(output)
    return elapsed, peak / 1e9, output


def ratio(ours, yardstick):
    return f"{ours / yardstick:.3g}× ({ours:.2f} s against {yardstick:.2f} s)"


def halotools_jackknife(points):
    from halotools.mock_observables import rp_pi_tpcf_jackknife

    randoms = np.random.default_rng(0).uniform(0, SUITE.boxsize, points.shape)
    rp, pi = (np.maximum(edges, 1e-3) for edges in EDGES)
    rp_pi_tpcf_jackknife(points, randoms, rp, pi, Nsub=[5, 5, 5], period=SUITE.boxsize)


def one_box():
    def with_infall():
        haloes = simulate(SUITE, 0)
        return haloes._replace(position=fall(haloes.position, haloes.mass, SUITE))

    haloes = with_infall()
    modes = np.ones((SUITE.grid, SUITE.grid, SUITE.grid // 2 + 1), dtype=np.complex64)
    times = seconds(with_infall, lambda: fft.irfftn(modes))
    yield "Haloes of one box, with infall / one inverse FFT", "18×", ratio(*times)

    points = populate(haloes, SUITE).redshift_space(SUITE.cosmology.kms_per_mpc) % SUITE.boxsize
    whole = 1, processors(), EDGES[1][-1], EDGES[0], *points.T.copy()
    ours, default, coarse, scipy, repopulating = seconds(
        lambda: dc.count_pairs(points, SUITE.boxsize, *EDGES),
        lambda: DDrppi(*whole, boxsize=SUITE.boxsize),
        lambda: DDrppi(*whole, boxsize=SUITE.boxsize, max_cells_per_dim=32),
        lambda: dc.count_pairs(points, SUITE.boxsize, *EDGES, engine="scipy"),
        lambda: populate(haloes, mocks.Suite(hod=mocks.HOD(alpha=1.1), jeans=True)),
        repeats=5,
    )
    yield "Counts in 125 sub-volumes / Corrfunc, whole box", "2×", ratio(ours, default)
    yield "The same / Corrfunc, whole box, coarse mesh", "", ratio(ours, coarse)
    yield "The same / our SciPy engine", "", ratio(ours, scipy)

    rival = multiprocessing.get_context("spawn").Process(target=halotools_jackknife, args=(points,))
    (theirs,) = seconds(lambda: (rival.start(), rival.join(HALOTOOLS_LIMIT)), repeats=1)
    if rival.exitcode:
        sys.exit("halotools failed")
    stopped = "; stopped unfinished" if rival.is_alive() else ""
    rival.kill()
    yield "The same / halotools' jackknife, on one thread", "", ratio(ours, theirs) + stopped
    yield "Repopulating / counting", "below 1×", ratio(repopulating, ours)


def scaling():
    """Time inside the call, and peak memory of the process, for serial runs from a cold cache."""

    def run(n_boxes, grid):
        code = (
            "import resource, time; from decorrelate.mocks import Bins, Suite, run\n"
            "suite = lambda n, grid, seed: Suite(n_boxes=n, grid=grid, seed=seed, "
            "boxsize=grid * Suite().boxsize / 384, bins=Bins(divisions=round(grid / 77) or 1))\n"
            "run(suite(1, 48, 99)); start = time.perf_counter()\n"
            f"run(suite({n_boxes}, {grid}, 0)); print(time.perf_counter() - start)"
        )
        with tempfile.TemporaryDirectory() as cache:
            _, memory, output = watched([sys.executable, "-c", code], DECORRELATE_CACHE=cache)
        return float(output), memory

    few, many, large = run(3, 180), run(30, 180), run(1, 384)
    yield "30 boxes / 3 boxes, time", "about 10×", ratio(many[0], few[0])
    yield "30 boxes / 3 boxes, memory", "1×", f"{many[1] / few[1]:.2f}× ({many[1]:.2f} GB)"
    yield (
        f"A box with {(384 / 180) ** 3:.1f} times the galaxies",
        "about 10×",
        ratio(large[0], few[0] / 3),
    )


def measurement(shape):
    """Correlations that fall slowly along a line or a grid, and data drawn with them."""
    index = np.indices(shape).reshape(len(shape), -1)
    distance = np.sqrt(sum((axis[:, None] - axis) ** 2 for axis in index))
    cov = 1 / (1 + distance) + 0.3 * np.eye(len(distance))
    noise = np.linalg.cholesky(cov) @ np.random.default_rng(0).standard_normal(len(cov))
    return cov, (100 / (1 + distance[0]) + noise).reshape(shape)


def large_fit():
    cov, _ = measurement((45, 30))
    methods = "auto", "cholesky3+eps", "fs3+eps"
    times = seconds(*(partial(dc.fit, cov, method, (45, 30)) for method in methods))
    yield "`fit` on 1,350 bins, slowest of `auto` and the paper's", "10 s", f"{times.max():.1f} s"

    def both(cov, data):
        return dc.fit(cov, "symmetric", data.shape), dc.smooth(data, cov)

    for name, shape in ("in a line", (1500,)), ("on a grid", (50, 30)):
        cov, data = measurement(shape)
        with threadpool_limits(1):
            tasks = partial(both, cov, data), partial(np.linalg.eigh, cov)
            times = seconds(*tasks, clock=time.process_time)
        yield f"`symmetric` and `smooth`, 1,500 bins {name} / one `eigh`", "12×", ratio(*times)


def fit_command(n_bins, n_blocks=1, out=False):
    """The processor time and peak memory of `decorrelate fit` with data, on one thread."""
    cov, data = measurement((n_bins // n_blocks,))
    x = np.geomspace(1, 100, len(data))
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/cov.npy", np.kron(0.3 + 0.7 * np.eye(n_blocks), cov))
        np.savetxt(f"{folder}/data.txt", np.tile(np.c_[x, data], (n_blocks, 1)))
        arguments = [f"{folder}/cov.npy", f"--data={folder}/data.txt", f"--blocks={n_blocks}"]
        arguments += [f"--out={folder}/out"] * out
        start, threads = os.times(), {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        _, memory, _ = watched([sys.executable, "-m", "decorrelate", "fit", *arguments], **threads)
    end = os.times()
    used = end.children_user + end.children_system - start.children_user - start.children_system
    return used, memory


def command():
    for name, arguments in (
        ("2,000 bins, eight methods ranked", (2000,)),
        ("200 blocks of 8 bins, with `--out`", (1600, 200, True)),
        ("4,000 bins", (4000,)),
    ):
        used, memory = fit_command(*arguments)
        yield f"`decorrelate fit` on {name}, one thread", "", f"{used:.0f} s, {memory:.1f} GB"
    larger = 10_000 / 4000  # time grows at most as the cube of the bins, and memory as the square
    estimate = f"{used * larger**3 / 60:.0f} min, {memory * larger**2:.0f} GB"
    yield "The same, extrapolated to the limit of 10,000 bins", "", estimate


def book():
    with tempfile.TemporaryDirectory() as cache:
        fresh = {"DECORRELATE_CACHE": cache, "NUMBA_CACHE_DIR": cache}
        cold, memory, _ = watched(["make", "book"], **fresh)
        warm, _, log = watched(["make", "book"], **fresh)
    slowest = max(map(float, re.findall(r"Executed notebook in ([\d.]+)", log)))
    yield "Cold `make book`", "300 s, 3 GB", f"{cold:.0f} s, {memory:.1f} GB"
    yield "`make book`, mocks cached", "120 s", f"{warm:.0f} s"
    yield "The slowest chapter, mocks cached", "30 s", f"{slowest:.0f} s"


if __name__ == "__main__":
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    lines = [
        f"Measured on {processors()} cores ({model[1] if model else platform.machine()}), "
        f"with Python {platform.python_version()}.\n",
        "| What | Target | Measured |\n|---|---|---|",
    ]
    groups = {group.__name__: group for group in (book, one_box, scaling, large_fit, command)}
    if not set(sys.argv[1:]) <= set(groups):
        sys.exit(__doc__)
    kept = OUTPUT.read_text().splitlines()[4:] if sys.argv[1:] else []
    rows = {line.split(" | ")[0]: line for line in kept}
    for name in sys.argv[1:] or groups:
        for row in groups[name]():
            rows[f"| {row[0]}"] = line = f"| {' | '.join(row)} |"
            print(line, flush=True)
    OUTPUT.write_text("\n".join([*lines, *rows.values()]) + "\n")

"""Timing, and printing figures."""

import time
from concurrent.futures import ProcessPoolExecutor
from statistics import median


def seconds(work, repeats=1):
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return median(times)


def on_all_cores(work, items):
    with ProcessPoolExecutor() as pool:
        return list(pool.map(work, items, chunksize=8))


def show(what, figure, at_least=None, at_most=None, basis=""):
    holds = (at_least is None or figure >= at_least) and (at_most is None or figure <= at_most)
    bar = f"at least {at_least}" if at_least else f"at most {at_most}" if at_most else None
    mark = "     " if bar is None else "ok   " if holds else "SHORT"
    print(
        f"  {mark} {what}: {figure:.3g}" + f" ({bar})" * bool(bar) + f"; {basis}" * bool(basis),
        flush=True,
    )

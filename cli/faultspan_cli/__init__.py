"""The `faultspan` command. Its commands and flags are public; these modules are not."""

import atexit
import gc
import os

__all__ = ["main"]


def main() -> None:
    # Parallel work is done by processes; BLAS threads inside them would only contend.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # Arrays are freed at once; hunting often for cycles gains little.
    gc.set_threshold(100_000, 1, 1)
    atexit.register(gc.freeze)  # nor is it worth a last hunt through every module
    from faultspan_cli._app import run

    run()

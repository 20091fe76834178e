"""The `faultspan` command. Its commands and flags are public; these modules are not."""

import os

__all__ = ["main"]


def main() -> None:
    # Parallel work is done by processes; BLAS threads inside them would only contend.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    from faultspan_cli._app import run

    run()

"""How importing a network model grows with its size."""

import gc
import tracemalloc

from benchmarks.measure import seconds, show
from faultspan.models import ModelFiles, import_model
from support.models import FORMATS

_SIZES = (2000, 20_000)


def importing_models(*_):
    """Memory is the peak that Python allocates, so it leaves out the OpenDSS engine's own."""
    for name, make in FORMATS.items():
        import_model(ModelFiles.uploaded(make(2)))
        times_s, peaks_mb = [], []
        for count in _SIZES:
            files = ModelFiles.uploaded(make(count))
            gc.collect()
            times_s.append(
                seconds(lambda files=files: import_model(files), 3 if count == _SIZES[0] else 1)
            )
            tracemalloc.start()
            assert len(import_model(files).grid.lines) == count
            peaks_mb.append(tracemalloc.get_traced_memory()[1] / 1e6)
            tracemalloc.stop()
        for what, (small, large), unit in (("time", times_s, "s"), ("memory", peaks_mb, "MB")):
            basis = f"{large:.3g} {unit} against {small:.3g}"
            show(
                f"{name}, {what} for 20,000 lines over 2,000",
                large / small,
                at_most=15,
                basis=basis,
            )

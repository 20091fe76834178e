"""Speed, memory and accuracy. `python -m benchmarks --help` lists the parts."""

import os
import sys
from pathlib import Path

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
for variable in [name for name in os.environ if name.upper().startswith("FAULTSPAN_")]:
    del os.environ[variable]  # so that no benchmark reaches a real installation
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))  # for its `support` package

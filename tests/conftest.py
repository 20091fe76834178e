import gc
import os

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
for variable in [name for name in os.environ if name.upper().startswith("FAULTSPAN_")]:
    del os.environ[variable]  # so that no test reaches a real installation
# As the product's commands do. Hunting often for cycles through every module gains little.
gc.set_threshold(100_000, 5, 5)

import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=120,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def bench(tmp_path):
    from support.bench import Bench

    return Bench(tmp_path / "data")


def pytest_collection_modifyitems(config, items):
    """The long tests go first, so that no process is left with one when the others have ended."""
    slowest_first = ["service", "dashboard", "docs", "api", "storage"]

    def rank(item):
        folder = item.path.relative_to(config.rootpath / "tests").parts[0]
        return slowest_first.index(folder) if folder in slowest_first else len(slowest_first)

    items.sort(key=rank)

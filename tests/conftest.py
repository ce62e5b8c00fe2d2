import gc
import os

# The tests run on every core already, and BLAS threads would only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# With every library loaded, collecting at Python's usual pace takes 7% of the tests' time.
gc.set_threshold(50_000, 20, 20)

NEED_FEW_KERNELS = ("tests/scenarios/", "tests/networks/")


def pytest_collection_modifyitems(items):
    """The first worker runs these while the second compiles. It then finds Numba's cache filled."""
    items.sort(key=lambda item: not item.nodeid.startswith(NEED_FEW_KERNELS))

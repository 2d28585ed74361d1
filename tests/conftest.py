import gc
import os
import sys

import pytest
from hypothesis import HealthCheck, settings

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"
os.environ["MPLBACKEND"] = "Agg"
# Many tests start a new interpreter, and without saved bytecode each would parse the whole project again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
# Ray reads these at import. The second keeps it on loopback, on Linux too.
os.environ |= {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}

# Numba and Hypothesis allocate so many objects that the default threshold makes the collector run needlessly often.
gc.set_threshold(50_000)

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    """Keeps saved work and data out of the user's cache folder, on any system."""
    monkeypatch.setattr("platformdirs.user_cache_path", lambda name, appauthor: tmp_path / ".cache" / name)


@pytest.fixture
def sdfscp(tmp_path, monkeypatch, capsys, empty_cache):
    """Runs the command in an empty folder, and returns its exit code and all that it printed."""
    from sdfscp_cli.main import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["sdfscp", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, "".join(capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def short_suite():
    """Two episodes of each scenario of the suite."""
    from sdfscp_baselines import run_suite

    return run_suite(["avalanche-penalty", "opbh"], episodes=2)


@pytest.fixture(scope="session")
def session_pools():
    pools = {}
    yield pools
    for pool in pools.values():
        pool.shutdown()


@pytest.fixture
def shared_workers(session_pools):
    """Runs jobs on worker processes that outlive the test, since a new worker takes seconds to import torch."""
    from sdfscp_baselines.parallel.workers import _open_pools

    token = _open_pools.set(session_pools)
    yield
    _open_pools.reset(token)


@pytest.fixture
def invented_leeds(tmp_path, monkeypatch, empty_cache):
    """The folder of some invented files, which `leeds-train` and `leeds-test` are built from during the test."""
    from invented_leeds import receipts, stand_in

    stand_in(tmp_path / "data", monkeypatch)
    yield tmp_path / "data"
    receipts._named_series.cache_clear()


@pytest.fixture
def ray_address(monkeypatch):
    """A real Ray head of the test's own, on loopback."""
    from ray.cluster_utils import Cluster

    # Even with the dashboard and usage reports off, this process would ask cloud metadata addresses where it runs.
    monkeypatch.setattr("ray._private.node.Node.start_api_server", lambda *arguments, **options: None)
    head = {"num_cpus": 2, "include_dashboard": False, "node_ip_address": "127.0.0.1", "object_store_memory": 10**8}
    cluster = Cluster(initialize_head=True, head_node_args=head)
    yield cluster.address
    cluster.shutdown()

"""Independent jobs on local cores or a Dask cluster, with progress and resumption."""

from reefdispatch.parallel.executors import available_cores
from reefdispatch.parallel.jobs import run_jobs

__all__ = ["available_cores", "run_jobs"]

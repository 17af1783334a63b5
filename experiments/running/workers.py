"""The workers that a command asks for: this machine's processes, or a cluster's."""

from experiments.running.process_pool import Workers


def workers_for(count: int | None, scheduler: str | None) -> Workers:
    if scheduler is None:
        return Workers(count)
    from experiments.running.dask_cluster import Cluster  # which needs Dask

    return Cluster(scheduler, count)

"""Getting workers ready for an experiment's jobs, on this machine or on a cluster.

A *job* is one tracker on the replicates (random scenes) of one scenario. A *task* is a few scenes,
with the jobs to run on them, that one worker is given.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from typing import TypeAlias

from evalkit.cluster import Cluster
from evalkit.errors import note
from evalkit.parallel import Workers
from experiments.running.track_and_count import Task, TaskResult, run_task, warm_up
from experiments.running.user_files import run_task_under, user_files_of
from experiments.specs.jobs import Job
from trackers.external.in_memory import InMemory
from trackers.registry import TRACKERS

StartTask: TypeAlias = Callable[[Task], Future[TaskResult]]


def workers_that_can_run(jobs: Sequence[Job], workers: Workers) -> Workers:
    """Return `workers`, or this process alone if a job's tracker cannot be pickled."""
    handles = {job.tracker.handle for job in jobs if isinstance(job.tracker, InMemory)}
    if stuck := [handle for handle in handles if not handle.can_be_pickled()]:
        note(f"{stuck[0]} cannot be sent to other processes, so this one does all the work.")
        return Workers(1)
    return workers


def prepare(workers: Workers, jobs: Sequence[Job]) -> StartTask:
    """Get the workers ready for these jobs, and return the function that starts a task on them.

    A cluster is sent the user's files. Local workers start, and compile the kernels of the trackers
    that will run: those whose counts do not come with the package.
    """
    if isinstance(workers, Cluster):
        workers.copy_files(user_files_of(jobs).unpack)
        return partial(workers.submit_with_files, run_task_under)
    by_kind = {type(job.tracker): job.tracker for job in jobs if not job.shipped}
    # Meanwhile this process takes one core, to make a scene and run the trackers from the first.
    built_in = [tracker for kind, tracker in reversed(by_kind.items()) if kind in TRACKERS.values()]
    for share in range(workers.count - 1):  # even an empty share has a worker import the code
        workers.submit(warm_up, built_in[share :: workers.count - 1])
    return partial(workers.submit, run_task)

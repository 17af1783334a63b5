"""Running the jobs whose counts are not yet stored, in tasks of about a second each.

A *job* is one tracker on the replicates (random scenes) of one scenario. A *series* is the
replicates of one scenario and seed. A *task* is a few scenes, with the jobs to run on them, that
one worker is given.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait

from evalkit.errors import note
from evalkit.parallel import WORKERS_KEEP_DYING, Workers
from evalkit.terminal import progress_bar
from experiments.running.dispatch import StartTask, prepare
from experiments.running.store import Store
from experiments.running.track_and_count import Failure, Task, TaskResult, run_task
from experiments.specs.jobs import Job
from experiments.specs.scene_series import SceneSeries

_SECONDS_PER_TASK = 1.0
_MAX_RESTARTS = 3
"""How often dead workers are started again before the run gives up."""


def run_jobs(
    jobs: list[Job],
    store: Store,
    workers: Workers,
    *,
    try_first: Sequence[SceneSeries] = (),
) -> dict[str, Failure]:
    """Add the missing counts of these jobs to the store, and return the failures by job key.

    Args:
        try_first: one scene of each of these is done in this process, before the rest. Bad input
            then shows at once, and kernels are compiled once for all workers.
    """
    queue = TaskQueue(jobs, store)
    if queue.left < queue.total:
        note(f"Reusing {queue.total - queue.left:,} of {queue.total:,} stored results.")
    start_task = prepare(workers, jobs)
    for scenes in try_first:
        queue.run_one_scene(scenes)
    doing = "Detecting" if all(job.judges_a_detector for job in jobs) else "Tracking"
    with progress_bar(doing, queue.total, queue.total - queue.left) as advance:
        queue.finish(workers, start_task, advance)
    return queue.failures


class TaskQueue:
    """The replicates that jobs still lack, handed out as tasks and stored as they finish.

    A replicate depends on the seed and its number alone, so the order changes no result.
    `total` and `left` count results, of which there is one for each job and replicate.
    """

    def __init__(self, jobs: list[Job], store: Store) -> None:
        self.failures: dict[str, Failure] = {}
        self._store = store
        # Both are by the key of a series of scenes, which all its detectors share.
        self._missing: dict[str, list[tuple[Job, set[int]]]] = {}
        self._seconds_per_scene: dict[str, float] = {}
        longest = {job.key: job for job in sorted(jobs, key=lambda job: job.replicates)}
        self.total = sum(job.replicates for job in longest.values())
        self.left = 0
        for key in dict.fromkeys(job.key for job in jobs):
            job = longest[key]
            if store.forget_outdated(job):
                note("Your code may read files that cannot be followed, so it runs afresh.")
            stored = {replicate for batch in store.load(key) for replicate in batch.replicates}
            if missing := set(range(job.replicates)) - stored:
                self._missing.setdefault(job.scenes.key_without_detector, []).append((job, missing))
                self.left += len(missing)

    def run_one_scene(self, scenes: SceneSeries) -> None:
        """Do the next scene of a series in this process."""
        if task := self._take_task(scenes.key_without_detector, 1):
            self._record(task, run_task(task))

    def finish(self, workers: Workers, start: StartTask, advance: Callable[[int], None]) -> None:
        """Do all that is left, restarting workers that die. `advance` is told the amount done."""
        tasks, restarts = self._tasks(workers), 0
        running: dict[Future[TaskResult], Task] = {}
        to_start: list[Task] = []
        while True:
            try:
                # One task for each worker, and one more waiting for all but one of them.
                while len(running) < 2 * workers.count - 1:
                    if not to_start and (task := next(tasks, None)):
                        to_start.append(task)
                    if not to_start:
                        break
                    running[start(to_start[-1])] = to_start[-1]
                    to_start.pop()  # only now, since `start` may find the workers dead
                if not running:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    self._record(running[future], future.result())
                    del running[future]
                    advance(self.total - self.left)
            except BrokenExecutor:
                if (restarts := restarts + 1) > _MAX_RESTARTS:
                    raise OSError(WORKERS_KEEP_DYING) from None
                workers.stop()
                to_start += running.values()
                running.clear()

    def _tasks(self, workers: Workers) -> Iterator[Task]:
        """Yield tasks that take about a second, or less if a worker would else be idle."""
        for key, jobs in self._missing.items():
            while True:
                fitting = _SECONDS_PER_TASK / self._seconds_per_scene.get(key, _SECONDS_PER_TASK)
                per_worker = max(len(missing) for _, missing in jobs) / workers.count
                if not (task := self._take_task(key, max(1, int(min(fitting, per_worker))))):
                    break
                yield task

    def _take_task(self, series_key: str, count: int) -> Task | None:
        """Remove the next `count` scenes of a series from the queue, and return them as a task."""
        # A job ends at its first failure, or a tracker that hangs would hang on every scene.
        open_jobs = [
            (job, missing)
            for job, missing in self._missing.get(series_key, ())
            if missing and job.key not in self.failures
        ]
        if not open_jobs:
            return None
        first = min(min(missing) for _, missing in open_jobs)
        taken = []
        for job, missing in open_jobs:
            if replicates := missing.intersection(range(first, first + count)):
                missing -= replicates
                taken.append((job, replicates))
        return Task(open_jobs[0][0].scenes, taken)

    def _record(self, task: Task, result: TaskResult) -> None:
        """Store a finished task's counts, and remember its failures and how long it took."""
        self._store.save(result.by_job)
        if result.differs_from_shipped:
            note("Some scenes made here differ from the shipped ones, so all run afresh on those.")
        seconds = max(result.seconds, 1e-6) / len(task.replicates)
        self._seconds_per_scene[task.scenes.key_without_detector] = seconds
        self.left -= sum(len(replicates) for _, replicates in task.jobs)
        for key, batch in result.by_job.items():
            if batch.failure:
                self.failures[key] = min(batch.failure, self.failures.get(key, batch.failure))

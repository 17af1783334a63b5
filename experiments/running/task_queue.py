"""Handing out the work that is not yet stored, in tasks of about a second."""

from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait

from evalkit.errors import note
from evalkit.parallel import WORKERS_KEEP_DYING, Workers
from experiments.running.dispatch import StartTask
from experiments.running.store import Store
from experiments.running.track_and_count import Failure, Task, TaskResult, run_task
from experiments.specs.jobs import Job, SceneSeries

_SECONDS_A_TASK = 1.0
_MOST_RESTARTS = 3


class TaskQueue:
    """A replicate depends on the seed and its number alone, so the order changes no result."""

    def __init__(self, jobs: list[Job], store: Store) -> None:
        self.failures: dict[str, Failure] = {}
        self._store = store
        self._lacking: dict[str, list[tuple[Job, set[int]]]] = {}
        self._seconds_a_scene: dict[str, float] = {}
        longest = {job.key: job for job in sorted(jobs, key=lambda job: job.replicates)}
        self.total = sum(job.replicates for job in longest.values())
        self.left = 0
        for key in dict.fromkeys(job.key for job in jobs):
            job = longest[key]
            if store.forget_outdated(job):
                note("Your code may read files that cannot be followed, so it runs afresh.")
            stored = {
                replicate for job_counts in store.load(key) for replicate in job_counts.replicates
            }
            if lacking := set(range(job.replicates)) - stored:
                self._lacking.setdefault(job.scenes.key, []).append((job, lacking))
                self.left += len(lacking)

    def run_first_scene(self, scenes: SceneSeries) -> None:
        """Do one scene here: bad input shows at once, and kernels compile once for all workers."""
        if task := self._take(scenes.key, 1):
            self._record(task, run_task(task))

    def finish(self, workers: Workers, start: StartTask, advance: Callable[[int], None]) -> None:
        tasks, restarts = self._tasks(workers), 0
        running: dict[Future[TaskResult], Task] = {}
        again: list[Task] = []
        while True:
            try:
                while len(running) < 2 * workers.count - 1:
                    if not again and (task := next(tasks, None)):
                        again.append(task)
                    if not again:
                        break
                    running[start(again[-1])] = again[-1]
                    again.pop()
                if not running:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    self._record(running[future], future.result())
                    del running[future]
                    advance(self.total - self.left)
            except BrokenExecutor:
                if (restarts := restarts + 1) > _MOST_RESTARTS:
                    raise OSError(WORKERS_KEEP_DYING) from None
                workers.stop()
                again += running.values()
                running.clear()

    def _tasks(self, workers: Workers) -> Iterator[Task]:
        for key, wanted in self._lacking.items():
            while True:
                fits = _SECONDS_A_TASK / self._seconds_a_scene.get(key, _SECONDS_A_TASK)
                share = max(len(lacking) for _, lacking in wanted) / workers.count
                if not (task := self._take(key, max(1, int(min(fits, share))))):
                    break
                yield task

    def _take(self, series_key: str, count: int) -> Task | None:
        # A job ends at its first failure, or a tracker that hangs would hang on every scene.
        wanted = [
            (job, lacking)
            for job, lacking in self._lacking.get(series_key, ())
            if lacking and job.key not in self.failures
        ]
        if not wanted:
            return None
        first = min(min(lacking) for _, lacking in wanted)
        taken = [
            (job, lacking.intersection(range(first, first + count))) for job, lacking in wanted
        ]
        for (_, lacking), (_, replicates) in zip(wanted, taken, strict=True):
            lacking -= replicates
        return Task(wanted[0][0].scenes, [pair for pair in taken if pair[1]])

    def _record(self, task: Task, result: TaskResult) -> None:
        self._store.save(result.by_job)
        if result.unlike_shipped:
            note("Some scenes made here differ from the shipped ones, so all run afresh on those.")
        self._seconds_a_scene[task.scenes.key] = max(result.seconds, 1e-6) / len(task.replicates)
        self.left -= sum(len(replicates) for _, replicates in task.wanted)
        for key, job_counts in result.by_job.items():
            if job_counts.failure:
                self.failures[key] = min(
                    job_counts.failure, self.failures.get(key, job_counts.failure)
                )

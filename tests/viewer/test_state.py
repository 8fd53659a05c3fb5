"""The queue of jobs, with no window."""

from napari_conicfit.core.errors import FitError
from napari_conicfit.viewer.state.jobs import JobQueue


def drain(jobs):
    while jobs.busy:
        jobs.running.join()
        jobs.poll()


def test_each_action_sees_the_results_of_those_before_it():
    seen, jobs = [], JobQueue(print)
    for _ in range(3):
        jobs.in_turn(lambda: jobs.queue(lambda job, count=len(seen): count, seen.append))  # noqa: B008
    drain(jobs)
    assert seen == [0, 1, 2]


def test_a_failure_is_said_and_a_superseded_job_is_dropped():
    def fail(job):
        raise FitError("No.")

    seen, jobs = [], JobQueue(lambda text: seen.append(text))
    jobs.start(lambda job: "old", seen.append)
    jobs.start(fail, seen.append)
    jobs.queue(lambda job: "new", seen.append)
    drain(jobs)
    assert seen == ["No.", "new"]

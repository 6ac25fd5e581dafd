"""Waiting for a job on a terminal."""

from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from app.cli.display import notes, plain
from subspaced import Client, Job


def watch(client: Client, job: Job) -> Job:
    """Show a progress bar until the job ends. Ctrl-C cancels the job."""
    phase = TextColumn("{task.description}", markup=False)
    columns = BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), phase
    with Progress(*columns, console=notes, transient=True, disable=not notes.is_terminal) as bar:
        task = bar.add_task(job.phase, total=1)

        def show(job: Job) -> None:
            bar.update(task, completed=job.progress, description=plain(job.phase).plain)

        try:
            return client.wait(job.id, show)
        except KeyboardInterrupt:
            client.retries = 0  # Whoever presses Ctrl-C will not wait for a service to come back.
            client.cancel(job.id)
            raise

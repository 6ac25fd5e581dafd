"""Runs jobs: claim, load, call `core`, save. The same code runs embedded and under Celery."""

"""Logging, set up in the same way in every process."""

import logging

from app.settings import Settings


def configure_logging(settings: Settings) -> None:
    logging.basicConfig(
        level=settings.log_level.upper(), format="%(asctime)s %(levelname)s %(name)s: %(message)s"
    )
    for talkative in ("alembic", "celery", "httpx", "numba"):
        logging.getLogger(talkative).setLevel(logging.WARNING)

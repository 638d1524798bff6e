"""The job engine: state in Redis, chunks run by Celery workers."""

"""The Celery application, its tasks, and the work that they do. All private."""

"""The Celery application, its tasks, and the work that they do. All private."""

from faultspan_workers._broker import connect, redis_client
from faultspan_workers._health import Check, check_services, check_workers
from faultspan_workers._scheduler import PERIOD_S, call_for_waiting_jobs
from faultspan_workers._telemetry import STAGE_BUCKETS_S, log_as_json, stage_counters
from faultspan_workers._worker import run_worker

__all__ = [
    "PERIOD_S",
    "STAGE_BUCKETS_S",
    "Check",
    "call_for_waiting_jobs",
    "check_services",
    "check_workers",
    "connect",
    "log_as_json",
    "redis_client",
    "run_worker",
    "stage_counters",
]

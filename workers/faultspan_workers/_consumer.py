"""Celery's consumer, made to outlive its own errors."""

import logging
import signal

from celery import signals
from celery.worker import consumer

from faultspan_workers._worker import is_asked_to_stop, start_afresh, was_ready


class Consumer(consumer.Consumer):  # type: ignore[misc]
    def start(self) -> None:
        """Celery can crash while it tidies up after a lost broker: Kombu 5.7 does if it holds a
        message and its control connection is the first to fail. The shutdown that follows may hang.
        """
        try:
            super().start()
        except Exception:
            # Celery's handlers only set a flag, which would be lost with the old program.
            for number in (signal.SIGTERM, signal.SIGINT):
                signal.signal(number, signal.SIG_DFL)
            # One that was never ready would fail again in the same way.
            if is_asked_to_stop() or not was_ready.is_set():
                raise
            logging.getLogger(__name__).exception("Celery has crashed")
            # By this its running tasks are not held to blame.
            signals.worker_shutting_down.send(self.hostname, sig=None, how="Cold", exitcode=1)
            start_afresh("Celery cannot go on")

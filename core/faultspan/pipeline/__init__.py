"""Runs the stages one after another. The platform's tasks call the same stages."""

from faultspan.pipeline._analyse import (
    ANALYSIS_VERSION,
    PREPROCESSING_VERSION,
    analyse,
    event_id,
    failed_event,
)
from faultspan.pipeline._locate import group_records, locate, preprocess_files, preprocess_in_memory
from faultspan.pipeline._processes import Progress, Workers, all_cores

__all__ = [
    "ANALYSIS_VERSION",
    "PREPROCESSING_VERSION",
    "Progress",
    "Workers",
    "all_cores",
    "analyse",
    "event_id",
    "failed_event",
    "group_records",
    "locate",
    "preprocess_files",
    "preprocess_in_memory",
]

"""From one recording to the small record that the later stages work on."""

from faultspan.preprocess._draft import draft_entries
from faultspan.preprocess._matching import NO_RECORDER, Binding, bindings_of, folded
from faultspan.preprocess._preprocess import preprocess
from faultspan.preprocess._record import (
    CURRENTS,
    VOLTAGES,
    Fingerprint,
    Header,
    PreprocessedRecord,
    Shot,
    Trace,
)
from faultspan.preprocess._signals import Signals, select_signals

__all__ = [
    "CURRENTS",
    "NO_RECORDER",
    "VOLTAGES",
    "Binding",
    "Fingerprint",
    "Header",
    "PreprocessedRecord",
    "Shot",
    "Signals",
    "Trace",
    "bindings_of",
    "draft_entries",
    "folded",
    "preprocess",
    "select_signals",
]

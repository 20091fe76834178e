"""From one recording to the small record that the later stages work on."""

from faultspan.preprocess._channels import ChannelSet, name_words, phase_sets
from faultspan.preprocess._matching import (
    NO_RECORDER,
    Binding,
    as_the_grid_reads,
    bindings_of,
    entries_at_station,
    folded,
    path_fits,
)
from faultspan.preprocess._nature import change_from_before
from faultspan.preprocess._preprocess import preprocess
from faultspan.preprocess._recognition import NAME_THE_CHANNELS, distinct_waveforms
from faultspan.preprocess._record import (
    CURRENTS,
    LINE_VOLTAGES,
    VOLTAGES,
    Fingerprint,
    Header,
    PreprocessedRecord,
    Shot,
    StatusChanges,
    Switching,
    Trace,
)
from faultspan.preprocess._scale import Scale, find_scale
from faultspan.preprocess._signals import Signals, chosen_channels, select_signals
from faultspan.preprocess._switching import as_labelled
from faultspan.preprocess._utc import clock_timezones
from faultspan.preprocess._waves import MIN_WAVE_RATE_HZ

__all__ = [
    "CURRENTS",
    "LINE_VOLTAGES",
    "MIN_WAVE_RATE_HZ",
    "NAME_THE_CHANNELS",
    "NO_RECORDER",
    "VOLTAGES",
    "Binding",
    "ChannelSet",
    "Fingerprint",
    "Header",
    "PreprocessedRecord",
    "Scale",
    "Shot",
    "Signals",
    "StatusChanges",
    "Switching",
    "Trace",
    "as_labelled",
    "as_the_grid_reads",
    "bindings_of",
    "change_from_before",
    "chosen_channels",
    "clock_timezones",
    "distinct_waveforms",
    "entries_at_station",
    "find_scale",
    "folded",
    "name_words",
    "path_fits",
    "phase_sets",
    "preprocess",
    "select_signals",
]

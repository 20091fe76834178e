"""The levels by which a line's current is judged large, idle or ceased."""

SURGE_OHM = 400.0  # of an overhead line; its voltage over this is its natural load
IDLE_OHM = 10 * SURGE_OHM  # an end that draws less carries no load
CEASED_SHARE = 0.25  # of the current before the fault

import pytest

from faultspan.crosscheck import Candidate
from faultspan_storage.events.listing import EventBrief
from faultspan_storage.maps.fault_cards import gives_the_line_only
from support.faults import world_of


@pytest.mark.parametrize(
    ("line", "interval_km", "is_vague"),
    [("Coast", (0, 40), True), ("Coast", (10, 14), False), ("Removed", (0, 40), False)],
)
def test_a_list_gives_no_distance_where_only_the_line_is_known(line, interval_km, is_vague):
    candidates = [Candidate(line, "s1", 12, interval_km, 0.95)]
    event = EventBrief.model_construct(line=line, candidates=candidates)
    assert gives_the_line_only(world_of("Coast").grid, event) == is_vague

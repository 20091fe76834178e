"""Makes each distribution feeder of a model one tree, with all that it serves as load."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping

from faultspan.grid import HIGHEST_FEEDER_KV
from faultspan.models._model import (
    BASE_MVA,
    Branch,
    Bus,
    Model,
    Switch,
    Transformer,
    head_of_feeder,
    regulator,
    sequences_of,
    series_reactor,
)
from faultspan.models._topology import Step, islands_of, nodes_of, stations_of

_HIGHEST_SERVICE_KV = 1.0
_SAME_LEVEL = 0.02
_USUAL_RANGE_PERCENT = 10.0


def serve_as_load(model: Model) -> None:
    """What a feeder's transformers supply is load on it. A service drop is nothing more."""
    buses = model.buses
    island = islands_of(model)
    has_lines = {island[branch.ends[0]] for branch in model.branches}
    load_kva: dict[str, float] = defaultdict(float)
    for key, bus in buses.items():
        load_kva[island[key]] += bus.load_kva
    feeding: dict[str, list[tuple[str, Transformer]]] = defaultdict(list)
    for transformer in model.transformers:
        high, *lower = sorted((w.bus for w in transformer.windings), key=lambda b: -buses[b].kv)
        if _HIGHEST_SERVICE_KV < buses[high].kv <= HIGHEST_FEEDER_KV and island[high] in has_lines:
            for fed in {island[bus] for bus in lower if buses[bus].kv < buses[high].kv}:
                feeding[fed].append((high, transformer))
    generating = {island[source.bus] for source in model.sources}
    # The lowest level first, so that a step-down transformer carries its services too.
    for fed in sorted(feeding, key=lambda key: buses[key].kv):
        for high, transformer in feeding[fed]:
            kva = load_kva[fed] / len(feeding[fed]) or 1e3 * transformer.mva * (
                fed not in generating
            )
            buses[high].load_kva += kva
            load_kva[island[high]] += kva
    services = {
        fed: own
        for fed, own in feeding.items()
        if buses[fed].kv <= _HIGHEST_SERVICE_KV or fed not in has_lines
    }
    _take_out_services(model, island, services)


def _take_out_services(
    model: Model, island: Mapping[str, str], services: Mapping[str, list[tuple[str, Transformer]]]
) -> None:
    """By island, `services` has the transformers that feed it, each with its upper bus."""
    for source in model.sources:
        if source.machine_mva and island[source.bus] in services:
            source.bus = services[island[source.bus]][0][0]
    gone = {id(transformer) for own in services.values() for _, transformer in own}
    model.transformers = [t for t in model.transformers if id(t) not in gone]
    drops = [branch.name for branch in model.branches if island[branch.ends[0]] in services]
    model.left_out["service drops, whose load is on their transformers"] += drops
    model.branches = [b for b in model.branches if island[b.ends[0]] not in services]


def join_through_series_equipment(model: Model) -> None:
    """A reactor or a regulator along a feeder does not end it. A station's is of the infeed."""
    node_of = nodes_of(model)
    on_lines = {node_of[end] for branch in model.branches for end in branch.ends}

    def is_in_series(transformer: Transformer) -> bool:
        kv, *others = (model.buses[winding.bus].kv for winding in transformer.windings)
        is_level = len(others) == 1 and math.isclose(kv, others[0], rel_tol=_SAME_LEVEL)
        return is_level and 0 < kv <= HIGHEST_FEEDER_KV

    series = [t for t in model.transformers if is_in_series(t)]
    model.transformers = [t for t in model.transformers if not is_in_series(t)]
    fed = set(stations_of(model, node_of))
    for transformer in series:
        near, far = (winding.bus for winding in transformer.windings)
        z_ohm = sum(w.z1_pu for w in transformer.windings) * model.buses[near].kv ** 2 / BASE_MVA
        if not {node_of[near], node_of[far]} <= on_lines - fed or not 0 < z_ohm.imag < math.inf:
            model.transformers.append(transformer)
            continue
        if transformer.mva and not transformer.name:  # the other formats name no regulator as such
            joint = f"{near}|regulator"
            model.buses[joint] = Bus(joint, model.buses[near].kv, is_junction=True)
            model.switches.append(regulator("regulator", (near, joint), _USUAL_RANGE_PERCENT, None))
            near = joint
        equipment = series_reactor(z_ohm * transformer.phases / 3)
        model.switches.append(Switch("reactor", (near, far), False, "link", equipment))


def leave_out_unfed(model: Model, stations: list[str]) -> None:
    """Parts of a feeder that open switches cut off. A model with no source at all keeps them."""
    island = islands_of(model)
    fed = {island[node] for node in stations}
    if not any(island[branch.ends[0]] in fed for branch in model.branches):
        return
    unfed = [
        branch
        for branch in model.branches
        if island[branch.ends[0]] not in fed and model.buses[branch.ends[0]].kv <= HIGHEST_FEEDER_KV
    ]
    model.left_out["lines that no closed switch feeds"] += [branch.name for branch in unfed]
    gone = set(map(id, unfed))
    model.branches = [branch for branch in model.branches if id(branch) not in gone]


def give_shared_switches_a_section(model: Model, lines: list[list[Step]]) -> bool:
    """A switch stands at one section's start. One that feeds several becomes a short section."""
    uses = Counter(id(step.switch) for line in lines for step in line)
    shared = [
        switch
        for switch in model.switches
        if uses[id(switch)] > 1 and model.buses[switch.ends[0]].kv <= HIGHEST_FEEDER_KV
    ]
    for switch in shared:
        branch = head_of_feeder(switch.name, switch.ends)
        branch.guard = switch.name, switch.kind
        model.branches.append(branch)
    gone = set(map(id, shared))
    model.switches = [switch for switch in model.switches if id(switch) not in gone]
    return bool(shared)


def join_phases(model: Model, node_of: dict[str, str]) -> None:
    """A model may give each phase between two buses as a line of its own."""
    first: dict[frozenset[str], Branch] = {}
    kept = []
    for branch in model.branches:
        whole = first.setdefault(frozenset(node_of[end] for end in branch.ends), branch)
        if set(whole.phases) & set(branch.phases):
            kept.append(branch)
            continue
        whole.phases = "".join(sorted(whole.phases + branch.phases))
        if whole.matrix_ohm is not None and branch.matrix_ohm is not None:
            whole.matrix_ohm = whole.matrix_ohm + branch.matrix_ohm
            whole.z1_ohm, whole.z0_ohm = sequences_of(whole.matrix_ohm)
        model.left_out["lines that are a further phase of another"].append(branch.name)
    model.branches = kept


def open_rings(model: Model, node_of: dict[str, str], stations: list[str]) -> None:
    """A ring within one feeder is opened at its far side, and its sections say so.

    The walk goes outwards from the stations, so a tie between two feeders closes no such ring.
    """
    at_node: dict[str, list[Branch]] = defaultdict(list)
    for branch in model.branches:
        if model.buses[branch.ends[0]].kv <= HIGHEST_FEEDER_KV:
            for end in branch.ends:
                at_node[node_of[end]].append(branch)
    way_back: dict[str, tuple[Branch, str]] = {}
    reached, seen, is_station = list(stations), set[int](), set(stations)

    def way_to(node: str) -> list[Branch]:
        way = []
        while node in way_back:
            branch, node = way_back[node]
            way.append(branch)
        return way

    for node in reached:
        for branch in at_node[node]:
            if id(branch) in seen:
                continue
            seen.add(id(branch))
            far_end = int(node_of[branch.ends[0]] == node)
            far = node_of[branch.ends[far_end]]
            if far not in way_back and far not in is_station:
                way_back[far] = branch, node
                reached.append(far)
                continue
            ours, theirs = way_to(node), way_to(far)
            if ours and theirs and ours[-1] is theirs[-1]:
                shared = set(map(id, ours)) & set(map(id, theirs))
                sides = ([b for b in way if id(b) not in shared] for way in (ours, theirs))
                _open(model, node_of, branch, far_end, *sides)


def _open(
    model: Model,
    node_of: dict[str, str],
    closing: Branch,
    far_end: int,
    ours: list[Branch],
    theirs: list[Branch],
) -> None:
    far = model.buses[closing.ends[far_end]]
    key = f"{closing.ends[far_end]}|{closing.name}"
    model.buses[key] = Bus(f"{far.name} ({closing.name})", far.kv, far.point, True, xy=far.xy)
    node_of[key] = key
    closing.ends = (closing.ends[0], key) if far_end else (key, closing.ends[1])
    if theirs and not set(closing.phases) & set(theirs[0].phases):
        for branch in theirs:  # the phases come by different ways, so no current has a choice
            branch.phases = "".join(sorted({*branch.phases, *closing.phases}))
        return
    for branch in (closing, *ours, *theirs):
        branch.doubt = (
            f"It is in a closed ring, which is taken as open at {far.name}. A fault on the ring, "
            "or beyond it, is further out than it seems."
        )

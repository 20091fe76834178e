"""The links of a live event's chain. Each loads, calls one stage of the library, and stores.

A link that finds nothing from the one before it does nothing: the event was settled early, or its
claim has lapsed and another chain has it.
"""

from sqlalchemy import select

from faultspan.common import from_json, to_json
from faultspan.crosscheck import cross_check, quiet_recordings
from faultspan.identify import Region, Sectioning, identify_region, identify_section
from faultspan.locators import FAMILIES, Family, Outcome, merge_outcomes, run_locators
from faultspan_storage import Installation, StageRow, jobs, upsert
from faultspan_storage.grids import grid_of
from faultspan_workers._analysis import Basis, conclude, shortcut
from faultspan_workers._cases import load_cases


def _hand_on(site: Installation, claim: jobs.Claim, results: dict[str, object]) -> None:
    rows = [
        {
            "event_id": claim.key,
            "token": claim.token,
            "name": name,
            "result": to_json(result).decode(),
        }
        for name, result in results.items()
    ]
    with site.write(durable=False) as session:
        if jobs.renew(session, claim.token, site.settings.lease_s):
            session.connection().execute(upsert(session, StageRow).on_conflict_do_nothing(), rows)


def _handed_on(site: Installation, claim: jobs.Claim, names: list[str]) -> dict[str, str] | None:
    own = select(StageRow.name, StageRow.result).filter_by(event_id=claim.key, token=claim.token)
    with site.read() as session:
        found = dict(session.execute(own.where(StageRow.name.in_(names))).all())
    return found if len(found) == len(names) else None


def run_region(site: Installation, claim: jobs.Claim) -> None:
    case = next(load_cases(site, [claim.key]), None)
    if case is None:
        return conclude(site, [claim], {})
    if answer := shortcut(case):
        return conclude(site, [claim], {claim.key: answer})
    region = identify_region(
        case.grid, case.group, case.records, case.corrections, case.row.operated
    )
    if region.kind == "no-fault":
        answer = Basis.of(case).answer(case.grid, quiet_recordings(region))
        return conclude(site, [claim], {claim.key: answer})
    _hand_on(site, claim, {"basis": Basis.of(case), "region": region})


def run_section(site: Installation, claim: jobs.Claim) -> None:
    if found := _handed_on(site, claim, ["basis", "region"]):
        grid = grid_of(site, from_json(Basis, found["basis"]).grid_id)
        sectioning = identify_section(grid, from_json(Region, found["region"]))
        _hand_on(site, claim, {"section": sectioning})


def run_locator_family(site: Installation, claim: jobs.Claim, family: Family) -> None:
    if found := _handed_on(site, claim, ["basis", "region", "section"]):
        grid = grid_of(site, from_json(Basis, found["basis"]).grid_id)
        region = from_json(Region, found["region"])
        sectioning = from_json(Sectioning, found["section"])
        _hand_on(site, claim, {family: run_locators(grid, region, sectioning, family)})


def run_cross_check(site: Installation, claim: jobs.Claim) -> None:
    if found := _handed_on(site, claim, ["basis", "region", "section", *FAMILIES]):
        basis = from_json(Basis, found["basis"])
        grid = grid_of(site, basis.grid_id)
        region = from_json(Region, found["region"])
        sectioning = from_json(Sectioning, found["section"])
        outcome = merge_outcomes([from_json(Outcome, found[family]) for family in FAMILIES])
        event = cross_check(grid, claim.key, region, sectioning, outcome)
        conclude(site, [claim], {claim.key: basis.answer(grid, event)})

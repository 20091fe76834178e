"""The likeliest place of a fault on one branch, by weighted least squares.

A fault at the right place explains every recorded phasor, and takes no reactive power. Gauss-Newton
steps find the place that needs the smallest errors of instruments, clocks, line data and sources
for that to be true. What is left over says how likely the place is.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from faultspan import allowances
from faultspan.grid import Place, Section, Tree
from faultspan.network._errors import Errors, by_kind, sigma_km
from faultspan.network._instruments import rows_through_ct
from faultspan.network._limited import feeds_nothing
from faultspan.network._line_constants import series_ohm
from faultspan.network._measured import DURING, Conductors, Terminal
from faultspan.network._model import Equations, Model, as_real
from faultspan.network._trial_fault import FaultTerms, Loop, TrialFault
from faultspan.signals import Complex, Real

_MOST_STEPS = 12
_SETTLED_SHARE_OF_SIGMA = 0.03
_MOST_OVERSHOOT = 1.0  # how far past a branch's ends the search may go, in lengths of the line
_MOST_ERROR_SIGMAS = 8.0  # keeps a hopeless trial from making the network singular
_VAGUEST_SHARE = 10.0  # of the line's length: the standard deviation where nothing tells the place
_START_SHARE_OF_VOLTS = 0.3  # the first step's place may be far off, and the voltages with it
_LEAST_FREEDOM = 4.0  # fewer spare equations say too little about the errors' true size
_NEGLIGIBLE_KM = 1e-7


def misfit_of(chi_square: float, freedom: float) -> float:
    """How many times worse the data agree than their stated errors allow."""
    return math.sqrt(chi_square / max(freedom, _LEAST_FREEDOM))


@dataclass(frozen=True)
class Fit:
    line: str
    branch: list[Section]
    place: Place  # may lie past the ends of its branch
    errors: Errors
    chi_square: float
    freedom: float
    log_spread: float  # how much else the model would have explained as well
    resistance_ohm: float | None
    model: Model
    unknowns: Real
    volts: Complex  # of the network's conductors
    whitened: Real  # the unknowns' columns, in units of the whole noise

    @property
    def misfit(self) -> float:
        return misfit_of(self.chi_square, self.freedom)

    @property
    def is_poor(self) -> bool:
        """Whether something is wrong that the model does not allow for."""
        return self.misfit > allowances.MISFIT_LIMIT

    @cached_property
    def sigma_km(self) -> float:
        """Data that agree worse than their errors allow have larger errors than were stated."""
        return sigma_km(self.errors) * max(self.misfit, 1.0)

    def moved(self, branch: list[Section], place: Place, km_per_km: float) -> "Fit":
        """The same fault on a branch where an ohm is worth another number of kilometres."""
        errors = {f"{kind}|all": [km * km_per_km] for kind, km in self.errors_km.items()}
        return replace(self, branch=branch, place=place, errors=errors)

    @cached_property
    def errors_km(self) -> dict[str, float]:
        return by_kind(self.errors)

    def combination(self, weights: Real) -> tuple[float, float]:
        """A weighted sum of the network's parameters, and its standard deviation."""
        part = self.model.parameters
        variance = weights @ weights - np.square(self.whitened[:, part] @ weights).sum()
        return float(weights @ self.unknowns[part]), math.sqrt(max(variance, 0.0))

    def voltage_at(self, terminal: Terminal) -> Complex:
        """The phase voltages that the fitted network has there, before and during the fault."""
        return self.volts[rows_through_ct(self.model.network, terminal, 1)[0]]


@dataclass(frozen=True)
class _Rows:
    """target = columns @ unknowns + slope × (move of the place) + noise, each row over its
    noise."""

    columns: Real
    target: Real
    slope: Real


def fit_branch(
    model: Model, tree: Tree, branch: list[Section], conductors: Conductors | None, km: float
) -> Fit:
    """The search starts at `km`, which counts from the line's first node."""
    fault = TrialFault(model, tree, conductors)
    start_km, end_km = tree.node_km[branch[0].from_node], tree.node_km[branch[-1].to_node]
    reach_km, vaguest = _MOST_OVERSHOOT * tree.length_km, (_VAGUEST_SHARE * tree.length_km) ** -2
    unknowns, volts = _first_guess(model, fault, _section_at(tree, branch, km), km)
    own, last_move_km = slice(model.count, None), 0.0
    for step in range(_MOST_STEPS):
        section = _section_at(tree, branch, km)
        equations = model.as_far_as(model.equations(unknowns, volts), tree, Place(section.id, km))
        terms = fault.at(section, km, unknowns)
        loops = fault.loops(terms, unknowns[own], volts)
        rows = _rows(model, equations, terms, loops, unknowns, volts)
        spread = rows.columns @ rows.columns.T + np.eye(len(rows.target))
        weighted_slope, weighted_target = np.linalg.solve(
            spread, np.array([rows.slope, rows.target]).T
        ).T
        information = float(rows.slope @ weighted_slope) + vaguest
        pull = float(rows.slope @ weighted_target) + vaguest * ((start_km + end_km) / 2 - km)
        wanted_km = km + min(max(pull / information, -reach_km / 2), reach_km / 2)
        move_km = min(max(wanted_km, start_km - reach_km), end_km + reach_km) - km
        if move_km * last_move_km < 0 and abs(move_km) > abs(last_move_km) / 2:
            move_km /= 2  # it would swing to and fro
        last_move_km = move_km
        leftover = weighted_target - move_km * weighted_slope
        moving_a = move_km * terms.currents_a_per_km @ unknowns[own]
        km, unknowns = km + move_km, rows.columns.T @ leftover
        chi_square = float(leftover @ leftover + unknowns @ unknowns)
        volts = equations.volts_per_ampere @ (_entering_a(equations, terms, unknowns) + moving_a)
        unknowns[model.parameters] = unknowns[model.parameters].clip(
            -_MOST_ERROR_SIGMAS, _MOST_ERROR_SIGMAS
        )
        # A place that explains the phasors badly need not be found exactly.
        roughness = max(chi_square / len(rows.target), 1.0)
        if step and abs(move_km) < _SETTLED_SHARE_OF_SIGMA * roughness / math.sqrt(information):
            break
    root = np.linalg.cholesky(spread)
    whitened = np.linalg.solve(root, rows.columns)
    unbounded = (
        np.square(whitened[:, model.currents]).sum() + np.square(whitened[:, fault.currents]).sum()
    )
    layout = model.layout | {"line model|transposition": fault.transposition}
    errors = _errors(model, layout, rows, weighted_slope / information, 1 / information)
    errors["line model|unsettled search"] = [move_km]
    if all(map(feeds_nothing, model.phasor_set.terminals)):
        errors["missing end|no current"] = [_VAGUEST_SHARE * tree.length_km]
    resistance_ohm = _resistance_ohm(loops[0], conductors) if conductors else None
    if conductors:  # a fault gives out no power
        drop_v = allowances.NEGATIVE_RESISTANCE * loops[0].amperes * abs(series_ohm(tree))
        chi_square += (min(loops[0].volts.real, 0.0) / drop_v) ** 2
    return Fit(
        line=tree.line.id,
        branch=branch,
        place=Place(_section_at(tree, branch, km).id, km),
        errors=errors,
        chi_square=chi_square,
        freedom=len(rows.target) - 1 - float(unbounded),
        log_spread=float(
            np.log(root.diagonal()).sum()
            + sum(math.log(_loop_noise_v(model, loop)) for loop in loops)
        ),
        resistance_ohm=resistance_ohm,
        model=model,
        unknowns=unknowns,
        volts=volts,
        whitened=whitened,
    )


def _section_at(tree: Tree, branch: list[Section], km: float) -> Section:
    return next((s for s in branch if km <= tree.node_km[s.to_node]), branch[-1])


def _first_guess(
    model: Model, fault: TrialFault, section: Section, km: float
) -> tuple[Real, Complex]:
    """The currents and voltages that the network has with its data as they are given."""
    unknowns = np.zeros(model.count + fault.count)
    equations, terms = model.nominal_equations, fault.at(section, km, unknowns)
    noise = (
        model.noise + _START_SHARE_OF_VOLTS * model.scale.volts * model.instruments.is_fault_voltage
    )
    columns = np.concatenate([equations.columns, equations.per_ampere @ terms.currents_a], axis=1)
    columns, target = as_real(columns / noise[:, None]), as_real(equations.target / noise)
    solved = columns.T @ np.linalg.solve(columns @ columns.T + np.eye(len(target)), target)
    for part in (model.currents, fault.currents):
        unknowns[part] = solved[part]
    return unknowns, equations.volts_per_ampere @ _entering_a(equations, terms, unknowns)


def _entering_a(equations: Equations, terms: FaultTerms, unknowns: Real) -> Complex:
    network_count, fault_count = equations.currents_a.shape[1], terms.currents_a.shape[1]
    entering_a = equations.currents_a @ unknowns[:network_count] - equations.offset_a
    return np.asarray(entering_a + terms.currents_a @ unknowns[-fault_count:])


def _loop_noise_v(model: Model, loop: Loop) -> float:
    return math.hypot(model.instruments.floor_v[DURING], loop.angle_sigma_rad * abs(loop.volts))


def _rows(
    model: Model,
    equations: Equations,
    terms: FaultTerms,
    loops: list[Loop],
    unknowns: Real,
    volts: Complex,
) -> _Rows:
    """The phasors' real and imaginary parts, and then a row for each loop's reactive part."""
    own, noise = slice(model.count, None), model.noise
    moving_a = terms.currents_a_per_km @ unknowns[own]
    seen = np.concatenate([equations.columns, equations.per_ampere @ terms.currents_a], axis=1)
    columns = [as_real(seen / noise[:, None])]
    target = [as_real(equations.target / noise)]
    slope = [as_real(equations.per_ampere @ moving_a / noise)]
    parameters = model.network.columns(terms.element)
    for loop in loops:
        per_ampere = loop.per_volt @ equations.volts_per_ampere[terms.rows]
        row = np.zeros(len(unknowns))
        row[: model.currents.stop] = (per_ampere @ equations.currents_a).imag
        row[own] = (per_ampere @ terms.currents_a).imag + loop.per_unknown
        np.add.at(row, parameters, loop.per_parameter)
        # The row is linear in the voltages, which the unknowns give, and in the changes of the
        # rest.
        constant_v = (
            loop.volts.imag
            - (per_ampere @ equations.offset_a + loop.per_volt @ volts[terms.rows]).imag
            - loop.per_unknown @ unknowns[own]
            - loop.per_parameter @ unknowns[parameters]
        )
        noise_v = _loop_noise_v(model, loop)
        columns.append(row[None] / noise_v)
        target.append(np.array([-constant_v / noise_v]))
        slope.append(np.array([((per_ampere @ moving_a).imag + loop.per_km) / noise_v]))
    return _Rows(np.concatenate(columns), np.concatenate(target), np.concatenate(slope))


def _errors(
    model: Model, layout: dict[str, slice], rows: _Rows, km_per_row: Real, variance_km2: float
) -> Errors:
    """How far each source moves the place, if the truth is one standard deviation above the
    model."""
    moves_km = -km_per_row @ rows.columns
    listed, matters = moves_km.tolist(), (np.abs(moves_km) > _NEGLIGIBLE_KM).tolist()
    errors = {name: listed[part] for name, part in layout.items() if any(matters[part])}
    squares = np.square(km_per_row[: 2 * len(model.noise)]).reshape(2, -1).sum(axis=0)
    for kind, variances in model.instruments.variances.items():
        errors[f"{kind}|single phasors"] = [math.sqrt(squares @ (variances / model.noise**2))]
    # The rest is from the fault's own angle, and from a place that the data say nothing about.
    errors["fault resistance|"] = [math.sqrt(max(variance_km2 - sigma_km(errors) ** 2, 0.0))]
    return errors


def _resistance_ohm(loop: Loop, conductors: Conductors) -> float:
    is_between_phases = np.sum(conductors.faulted) == 2 and not conductors.earthed
    return max(loop.volts.real / loop.amperes, 0.0) * (2 if is_between_phases else 1)

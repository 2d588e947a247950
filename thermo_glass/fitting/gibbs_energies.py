"""Calibration of a species database: corrections to its Gibbs energies from measured structure and activity.

The corrections are the maximum a posteriori estimate. Their prior is Gaussian, the loss on the measurements
is pseudo-Huber with a random offset for each laboratory, and the optimiser is Levenberg-Marquardt.

The prior joins two beliefs. Species that are built alike err alike: if glasses hold more Q3 than crystalline
Na2Si2O5 suggests, so they do with K2Si2O5, and the more so the more basic the modifier. And a crystal's
energy has a part that comes from its packing, which a melt lacks: a melt's energies run smoothly with
basicity. The sizes of the prior and of the noise were chosen by the held-out errors of
benchmarks/structure.py.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from species_db import Database
from species_db.formulas import element_counts
from thermo_glass.arrays import Flags, Floats, Integers, Texts, add_text
from thermo_glass.equilibrium import Equilibrium, solve
from thermo_glass.equilibrium.derivatives import gibbs_gradient
from thermo_glass.errors import InputError
from thermo_glass.measurements import LOG_ACTIVITY, LOG_K3
from thermo_glass.network import P_QN, QN, modifier_charge, ratio_weights
from thermo_glass.speciation import OXIDE_OF_SHARE, Speciated, checked_regions

# Corrections are stated at PIVOT_K. Over SPAN_K they are expected to lose the share DECAY of their size,
# since hot melts follow the sourced energies well, and they may drift from that by their own size again.
PIVOT_K = 800.0
SPAN_K = 1000.0
DECAY = 0.9

# Length scales of the prior, in mole fraction: for neighbouring species, and for whole composition joins.
_SHORT_SCALE = 0.18
_LONG_SCALE = 0.5
# The network formers whose salts are believed to run smoothly with basicity.
_SMOOTH_FORMERS = ("SiO2", "B2O3", "P2O5")

# The standard deviation assumed of each kind of measurement.
NOISE_SD = {"Qn": 0.03, "N4": 0.05, "P_Qn": 0.03, "Al4": 0.08, "activity": 0.2, LOG_K3: 0.03}
# The variance of a laboratory's own offset, as a share of the variance of the noise.
LABORATORY_VARIANCE = {"N4": 0.15, "Al4": 0.15, "activity": 0.3}
# A residual of more than this many standard deviations counts by its size, not by its square.
_HUBER_DELTA = 2.0

_MAX_STEPS = 60
_FIRST_DAMPING = 100.0
_DAMPING_FACTOR = 4.0
_COST_TOLERANCE = 0.3


# The measurements, and what a database gives for them


def kind_of(quantity: str) -> str:
    """The name under which a quantity is weighted and scored.

    >>> [kind_of(name) for name in ("Q3", "P_Q2", "N4", "log10_activity_Na2O")]
    ['Qn', 'P_Qn', 'N4', 'activity']
    """
    if quantity.startswith(LOG_ACTIVITY):
        return "activity"
    return "Qn" if quantity in QN else "P_Qn" if quantity in P_QN else quantity


@dataclass(frozen=True, eq=False)
class CalibrationData:
    """Measured structure and activities of glasses that are stated in a database's oxides.

    `measured` is (glasses, quantities), NaN where unknown. Glasses of one `laboratory` share a bias.
    Activities refer to the crystalline oxide, or to the melt in `reference_fractions` where that is not zero.
    """

    oxide_fractions: Floats
    temperature_K: Floats
    quantities: tuple[str, ...]
    measured: Floats
    laboratory: Integers
    reference_fractions: Floats

    def take(self, rows: Flags) -> "CalibrationData":
        arrays = {name: values[rows] for name, values in vars(self).items() if name != "quantities"}
        return replace(self, **arrays)

    def columns_of(self, kind: str) -> Flags:
        return np.array([kind_of(quantity) == kind for quantity in self.quantities])

    def glasses_with(self, kind: str) -> Flags:
        return np.any(np.isfinite(self.measured[:, self.columns_of(kind)]), axis=1)

    @property
    def kinds(self) -> list[str]:
        """Those that some glass has."""
        kinds = dict.fromkeys(map(kind_of, self.quantities))
        return [kind for kind in kinds if self.glasses_with(kind).any()]

    def rmse(self, values: Floats, kind: str) -> float:
        """The root-mean-square error of `values`, which are laid out as `measured`."""
        scored = np.isfinite(self.measured) & self.columns_of(kind)
        return float(np.sqrt(np.mean((values - self.measured)[scored] ** 2)))


def calibration_data(
    melts: Speciated, measured: Mapping[str, Floats], has_temperature: Flags, laboratory: Integers
) -> tuple[CalibrationData, Texts]:
    """The measurements on these melts, and for each melt that cannot be used, the reason."""
    fractions, count = melts.state.oxide_fractions, len(laboratory)
    has_oxide: dict[str, Flags] = defaultdict(lambda: np.zeros(count, dtype=bool))
    has_oxide.update(zip(melts.state.database.oxides, fractions.T > 0.0, strict=True))
    values = {name: measured.get(name, np.full(count, np.nan)).copy() for name in (*measured, *P_QN)}

    # In a phosphate without silicon, plain Qn are those of phosphorus.
    is_phosphate = has_oxide["P2O5"] & ~has_oxide["SiO2"] & (values["Q4"] == 0.0) & np.isnan(values["P_Q0"])
    for plain, of_phosphorus in zip(QN, P_QN, strict=False):
        values[of_phosphorus][is_phosphate] = values[plain][is_phosphate]
    for plain in QN:
        values[plain][is_phosphate] = np.nan

    errors = melts.errors.copy()
    has_several = np.isfinite(list(values.values())).sum(axis=0) > 1
    for name, column in values.items():
        kind = kind_of(name)
        oxide = OXIDE_OF_SHARE.get(kind, name.removeprefix(LOG_ACTIVITY))
        if name == kind:
            # A table of several quantities often fills the N4 of a boron-free glass with a zero.
            column[~has_oxide[oxide] & (column == 0.0) & has_several] = np.nan
        given = (errors == "") & np.isfinite(column)
        add_text(errors, given & ~has_oxide[oxide], f"it has {kind} but no {oxide}")
        if kind == "activity":
            add_text(errors, given & ~has_temperature, "an activity needs the temperature of its melt")

    table, no_references = np.column_stack(list(values.values())), np.zeros(fractions.shape)
    data = CalibrationData(
        fractions, melts.state.temperature_K, tuple(values), table, laboratory, no_references
    )
    return data, errors


def _as_product(database: Database, quantity: str) -> Sequence[tuple[float, Floats]]:
    """A quantity as a product of weighted sums over the species: the power of each sum, and its weights."""
    if quantity == LOG_K3:
        powers = {"Q2": 1, "Q4": 1, "Q3": -2}
        return [(power, ratio_weights(database, name)[0]) for name, power in powers.items()]
    if quantity.startswith(LOG_ACTIVITY):
        is_oxide = np.array(database.formulas) == quantity.removeprefix(LOG_ACTIVITY)
        return [(1, is_oxide.astype(float)), (-1, np.ones(len(is_oxide)))]
    numerator, denominator = ratio_weights(database, quantity)
    return [(1, numerator), (-1, denominator)]


class ForwardModel:
    """What a database gives for each measured value, one after another, and the derivatives of that.

    `glass` and `column` place each value in `data.measured`. `database` keeps only the species that the
    glasses can form.
    """

    def __init__(self, database: Database, data: CalibrationData) -> None:
        self.glass, self.column = np.nonzero(np.isfinite(data.measured))
        # A reference melt is solved as one more glass, whose value is subtracted from the measured glass's.
        is_activity = data.columns_of("activity")[self.column]
        self._relative = np.flatnonzero(is_activity & data.reference_fractions[self.glass].any(axis=1))
        referring = self.glass[self._relative]
        fractions = np.vstack([data.oxide_fractions, data.reference_fractions[referring]])
        self._temperature_K = np.append(data.temperature_K, data.temperature_K[referring])
        self._melt_of_value = np.append(self.glass, len(data.measured) + np.arange(len(referring)))
        column_of_value = np.append(self.column, self.column[self._relative])

        present = fractions.any(axis=0)
        self.database = database.restricted_to(np.array(database.oxides)[present].tolist())
        self._fractions = fractions[:, present]
        self._quantities = [
            (np.flatnonzero(column_of_value == column), name, _as_product(self.database, name))
            for column, name in enumerate(data.quantities)
        ]
        self._last: Equilibrium | None = None

    def _less_references(self, values: Floats) -> Floats:
        values[self._relative] -= values[len(self.glass) :]
        return values[: len(self.glass)]

    def values(self, database: Database) -> Floats:
        """By `database`, which is `self.database` with other corrections."""
        self._last = solve(database, self._fractions, self._temperature_K, "newton", self._last)
        amounts = self._last.amounts_mol[self._melt_of_value]
        values, self._by_amounts = np.zeros((len(amounts), 1)), np.zeros(amounts.shape)
        for rows, name, product in self._quantities:
            ln_value, ln_value_by_amounts = np.zeros((len(rows), 1)), np.zeros(amounts[rows].shape)
            for power, weights in product:
                total = np.maximum(amounts[rows] @ weights, 1e-100)[:, None]
                ln_value += power * np.log(total)
                ln_value_by_amounts += power * weights / total
            if name.startswith("log10"):
                by_ln_value = 1.0 / np.log(10.0)
                values[rows] = by_ln_value * ln_value
            else:
                values[rows] = by_ln_value = np.exp(ln_value)
            self._by_amounts[rows] = by_ln_value * ln_value_by_amounts
        return self._less_references(values[:, 0])

    def jacobian(self) -> Floats:
        """(values, species): the change of the last `values` per J/mol on each Gibbs energy."""
        assert self._last is not None
        return self._less_references(gibbs_gradient(self._last.take(self._melt_of_value), self._by_amounts))


def predicted(database: Database, data: CalibrationData) -> Floats:
    """The database's answer for what was measured, and NaN elsewhere."""
    forward, values = ForwardModel(database, data), np.full(data.measured.shape, np.nan)
    values[forward.glass, forward.column] = forward.values(forward.database)
    return values


# The prior


def _basicity(database: Database, charge: Floats) -> Floats:
    """For each modifier, the root of the most heat, in 100 kJ, that its oxygen gives off with silica."""
    binding_J_mol = np.zeros(len(charge))
    for record in database.compounds:
        if len(record.oxides) == 2 and "SiO2" in record.oxides:
            oxide = next(name for name in record.oxides if name != "SiO2")
            if charge[column := database.oxides.index(oxide)]:
                oxygen = float(record.oxides[oxide]) * charge[column] / 2.0
                binding_J_mol[column] = max(binding_J_mol[column], -record.enthalpy_J_mol / oxygen)
    return np.sqrt(binding_J_mol / 1e5) if binding_J_mol.any() else np.ones(len(charge))


class _Prior:
    """Covariances between species, built from kernels on their networks and on their modifiers.

    Each number that is squared is a standard deviation, in J per mol of oxides.
    """

    def __init__(self, database: Database) -> None:
        self.database = database
        self.charge = np.array([modifier_charge(oxide, database.roles) for oxide in database.oxides])
        # Modifiers count by the oxygen they bring, so that La2O3 is like 3 CaO.
        modifiers = database.stoichiometry * self.charge / 2.0
        self.modifier_mix = modifiers / np.maximum(modifiers.sum(axis=1, keepdims=True), 1e-300)
        # A species' network is its mole fractions of each former, and of all modifiers together.
        network = np.column_stack([database.stoichiometry[:, self.charge == 0.0], modifiers.sum(axis=1)])
        self.size = network.sum(axis=1)
        network /= self.size[:, None]
        self.modifier_share = network[:, -1]
        squares = (network**2).sum(axis=1)
        self._half_square_distance = (squares[:, None] + squares) / 2.0 - network @ network.T

        self.basicity = _basicity(database, self.charge)
        cations = [sum(element_counts(oxide).values()) - 1 for oxide in database.oxides]
        is_alkali = self.charge == cations
        self.both_basic = np.outer(self.basicity, self.basicity)
        self.same_valence, self.same_oxide = is_alkali[:, None] == is_alkali, np.eye(len(is_alkali))

    def _network_kernel(self, length_scale: float) -> Floats:
        """Squared-exponential in the distance between two networks."""
        return np.exp(np.maximum(-self._half_square_distance / length_scale**2, -50.0))

    def _modifier_kernel(self, between_oxides: Floats) -> Floats:
        """A kernel on oxides, averaged over the modifiers of each two species."""
        return self.modifier_mix @ between_oxides @ self.modifier_mix.T

    def _correction_covariance(self) -> Floats:
        """The first belief: of the melt's energies less the sourced ones."""
        database, oxide_count = self.database, len(self.charge)
        similar_basicity = np.exp(-0.5 * (self.basicity[:, None] - self.basicity) ** 2)
        of_neighbours = 1500.0**2 + self._modifier_kernel(
            2500.0**2 * self.both_basic
            + 1500.0**2 * similar_basicity
            + 1000.0**2 * self.same_valence
            + 700.0**2 * self.same_oxide
        )
        # One in the middle of a join of modifier and former, and zero at its ends.
        mid_join = 4.0 * self.modifier_share * (1.0 - self.modifier_share)
        of_joins = np.outer(mid_join, mid_join) * (
            2000.0**2 + self._modifier_kernel(5000.0**2 * self.both_basic)
        )
        shared = (
            self._network_kernel(_SHORT_SCALE) * of_neighbours + self._network_kernel(_LONG_SCALE) * of_joins
        )

        own_sd = np.array([3000.0 if record.kind == "measured" else 4000.0 for record in database.species])
        own_sd *= 1.0 + 0.3 * self.modifier_mix @ self.basicity
        is_modifier, is_silica = self.charge > 0.0, np.array(database.oxides) == "SiO2"
        own_sd[:oxide_count] = np.select([is_modifier, is_silica], [2500.0, 1000.0], 3000.0)

        # Energies are counted from the oxides, so an oxide's correction shows in all that is made of it.
        from_oxides = np.diag(self.size)
        from_oxides[:, :oxide_count] -= database.stoichiometry * self.size[:oxide_count]
        return from_oxides @ (shared + np.diag(own_sd**2)) @ from_oxides.T

    def _melt_energy_covariance(self) -> Floats:
        """The second belief: of the melt's energies themselves about zero, for salts of the main formers."""
        short_range = self._network_kernel(_SHORT_SCALE)
        same_modifier = self._modifier_kernel(self.same_oxide)
        of_neighbours = self._modifier_kernel(
            1000.0**2
            + 30_000.0**2 * self.both_basic
            + 3000.0**2 * (self.both_basic**2 + self.same_valence)
            + 300.0**2 * self.same_oxide
        )
        linear_in_modifier = 30_000.0**2 * np.outer(self.modifier_share, self.modifier_share)
        of_joins = linear_in_modifier + 7000.0**2 * self._network_kernel(_LONG_SCALE)
        covariance = short_range * of_neighbours + same_modifier * of_joins

        # Phosphates are strongly bound whatever their modifier.
        holds = self.database.stoichiometry > 0.0
        is_phosphate = holds[:, np.array(self.database.oxides) == "P2O5"].any(axis=1)
        of_phosphate_joins = 10_000.0**2 * same_modifier * self._network_kernel(3.0 * _SHORT_SCALE)
        covariance += np.outer(is_phosphate, is_phosphate) * (50_000.0**2 * short_range + of_phosphate_joins)

        own_sd = 700.0 * (holds.sum(axis=1) - 1.0)
        return (covariance + np.diag(own_sd**2)) * np.outer(self.size, self.size)

    def mean_and_covariance(self) -> tuple[Floats, Floats]:
        """Of the corrections at `PIVOT_K`, in J/mol: the first belief, conditioned on the second."""
        database = self.database
        is_other_former = (self.charge == 0.0) & ~np.isin(database.oxides, _SMOOTH_FORMERS)
        has_other_former = database.stoichiometry[:, is_other_former].any(axis=1)
        salts = np.flatnonzero(~has_other_former & (self.modifier_share > 0.0) & (self.modifier_share < 1.0))
        corrections = self._correction_covariance()
        sourced_energies = (self._melt_energy_covariance() + corrections)[np.ix_(salts, salts)]
        gain = np.linalg.solve(sourced_energies, corrections[salts]).T
        return -gain @ database.gibbs_J_mol(PIVOT_K)[salts], corrections - gain @ corrections[salts]


def _corrected(
    database: Database, at_pivot_J_mol: Floats, drift_J_mol: Floats, rounded: bool = True
) -> Database:
    """The database with these added to its Gibbs energies. `drift_J_mol` builds up over `SPAN_K`."""
    entropy = (DECAY * at_pivot_J_mol - drift_J_mol) / SPAN_K
    entropy = entropy.round(2) if rounded else entropy
    enthalpy = at_pivot_J_mol + PIVOT_K * entropy
    enthalpy = enthalpy.round(-1) if rounded else enthalpy
    entropy[: len(database.oxides)] = enthalpy[: len(database.oxides)] = 0.0
    enthalpy += database.corrections_J_mol
    entropy += database.entropy_corrections_J_mol_K
    if rounded:  # A sum of round numbers has noise in its last digits, which a file would show.
        enthalpy, entropy = enthalpy.round(6), entropy.round(9)
    return database.with_corrections(enthalpy, entropy)


def smoothed(database: Database) -> Database:
    """Crystals' energies, corrected by the prior's mean to run as smoothly with basicity as a melt's."""
    mean_J_mol, _ = _Prior(database).mean_and_covariance()
    return _corrected(database, mean_J_mol, np.zeros(len(mean_J_mol)))


# The fit


class _LogPosterior:
    """The cost, which is minus twice the log posterior, as a function of standard normal parameters.

    `prior_factor` turns the first half of them into the corrections at the pivot, and the second half into
    their drift.
    """

    def __init__(self, forward: ForwardModel, data: CalibrationData, prior_factor: Floats) -> None:
        from scipy import sparse

        self.forward, self.prior_factor = forward, prior_factor
        self.measured = data.measured[forward.glass, forward.column]
        self.spans_from_pivot = (data.temperature_K[forward.glass, None] - PIVOT_K) / SPAN_K
        kinds = [kind_of(data.quantities[column]) for column in forward.column]
        self.noise_sd = np.array([NOISE_SD[kind] for kind in kinds])
        # The values of one quantity from one laboratory form a group, and share an offset.
        labels = data.laboratory[forward.glass] * len(data.quantities) + forward.column
        _, group, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        self.membership = sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))))
        # Taking this share of a group's sum from each of its residuals removes their correlation.
        offset_variance = np.array([LABORATORY_VARIANCE.get(kind, 0.0) for kind in kinds])
        self.share_of_sum = (1.0 - 1.0 / np.sqrt(1.0 + offset_variance * sizes[group])) / sizes[group]

    def _whitened(self, columns: Floats) -> Floats:
        columns = columns / self.noise_sd[:, None]
        group_sums = self.membership.T @ (self.membership @ columns)
        return columns - self.share_of_sum[:, None] * group_sums

    def cost(self, parameters: Floats) -> tuple[float, Floats]:
        """With the whitened residuals."""
        at_pivot, drift = parameters.reshape(2, -1) @ self.prior_factor.T
        trial = _corrected(self.forward.database, at_pivot, drift, rounded=False)
        errors = self.forward.values(trial) - self.measured
        residuals = self._whitened(errors[:, None])[:, 0]
        pseudo_huber = 2.0 * _HUBER_DELTA**2 * (np.hypot(1.0, residuals / _HUBER_DELTA) - 1.0)
        return float(pseudo_huber.sum() + parameters @ parameters), residuals

    def normal_equations(self, residuals: Floats) -> tuple[Floats, Floats]:
        """Half the Gauss-Newton Hessian and half the gradient of the data's loss, at the last `cost`."""
        by_energies = self.forward.jacobian()
        # Arithmetic on numbers near underflow is many times slower.
        by_parameters = np.where(np.abs(by_energies) > 1e-20, by_energies, 0.0) @ self.prior_factor
        by_pivot = (1.0 - DECAY * self.spans_from_pivot) * by_parameters
        by_drift = self.spans_from_pivot * by_parameters
        robust_weights = np.hypot(1.0, residuals / _HUBER_DELTA) ** -0.5
        jacobian = robust_weights[:, None] * self._whitened(np.hstack([by_pivot, by_drift]))
        return jacobian.T @ jacobian, jacobian.T @ (robust_weights * residuals)


def _levenberg_marquardt(posterior: _LogPosterior) -> Floats:
    """The most probable parameters, starting from zero."""
    from scipy.linalg import cho_factor, cho_solve

    parameters, damping = np.zeros(2 * posterior.prior_factor.shape[1]), _FIRST_DAMPING
    cost, residuals = posterior.cost(parameters)
    if not np.isfinite(cost):
        raise InputError("the database gives no structure for some of the glasses")
    hessian, gradient = posterior.normal_equations(residuals)
    for _ in range(_MAX_STEPS):
        # The prior adds the identity to the Hessian, and the parameters to the gradient.
        damped = hessian + (1.0 + damping) * np.eye(len(parameters))
        step = -cho_solve(cho_factor(damped), gradient + parameters)
        # A step of many standard deviations can empty a species, which then has no gradient to return by.
        trial = parameters + step / np.abs(step).max(initial=1.0)
        trial_cost, residuals = posterior.cost(trial)
        decrease = cost - trial_cost
        if decrease > 0.0:
            parameters, cost = trial, trial_cost
            hessian, gradient = posterior.normal_equations(residuals)
        if abs(decrease) < _COST_TOLERANCE and damping < 1.0:
            break
        damping = damping / _DAMPING_FACTOR if decrease >= 0.0 else _DAMPING_FACTOR * damping + 1.0
    return parameters


def with_calibration_range(database: Database, data: CalibrationData) -> Database:
    """The database with its record of the glasses it was calibrated on widened to take in these."""
    max_mol_pct, regions = dict(database.calibrated_up_to_mol_pct), list(database.checked)
    for kind in data.kinds:
        if kind == LOG_K3:
            continue
        glasses = data.take(data.glasses_with(kind))
        fractions = glasses.oxide_fractions
        # If an earlier calibration recorded no regions, these alone would put its glasses outside.
        if kind not in max_mol_pct or any(region.quantity == kind for region in regions):
            found = checked_regions(kind, database.oxides, fractions, glasses.temperature_K)
            regions += [region for region in found if region not in regions]
        before = [max_mol_pct.get(kind, {}).get(oxide, 0.0) for oxide in database.oxides]
        after = np.maximum(before, 100.0 * fractions.max(axis=0)).round(1).tolist()
        max_mol_pct[kind] = {oxide: pct for oxide, pct in zip(database.oxides, after, strict=True) if pct}
    return replace(database, calibrated_up_to_mol_pct=max_mol_pct, checked=tuple(regions))


def calibrated(database: Database, data: CalibrationData, prior_scale: float = 1.0) -> Database:
    """The database with the most probable corrections.

    Species that these glasses cannot form follow similar ones, unless the database was calibrated before.
    """
    forward = ForwardModel(database, data)
    formable = np.flatnonzero(np.isin(database.formulas, forward.database.formulas))
    free = formable[len(forward.database.oxides) :]
    covariance = prior_scale**2 * _Prior(database).mean_and_covariance()[1]
    # Corrections are `prior_factor @ parameters`. The other species get their mean, given the free ones.
    cholesky = np.linalg.cholesky(covariance[np.ix_(free, free)])
    prior_factor = np.linalg.solve(cholesky, covariance[free]).T
    if database.calibrated_up_to_mol_pct:
        prior_factor[np.setdiff1d(np.arange(len(prior_factor)), free)] = 0.0
    if len(free):
        parameters = _levenberg_marquardt(_LogPosterior(forward, data, prior_factor[formable]))
        at_pivot, drift = parameters.reshape(2, -1) @ prior_factor.T
        database = _corrected(database, at_pivot, drift)
    return with_calibration_range(database, data)


def held_out(
    database: Database, data: CalibrationData, left_out: Iterable[Flags], prior_scale: float = 1.0
) -> Floats:
    """`predicted`, with each set of glasses answered by a calibration that did not see it."""
    values = np.full(data.measured.shape, np.nan)
    for rows in left_out:
        trained = calibrated(database, data.take(~rows), prior_scale)
        values[rows] = predicted(trained, data.take(rows))
    return values

"""Fitting a model of the same form as a given one to other measurements."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from thermo_glass.fitting.anchoring import anchor
from thermo_glass.fitting.general import train
from thermo_glass.fitting.hrma import fit_terms, prepare
from thermo_glass.fitting.stepwise import covering_database, fit_isokom_regression
from thermo_glass.measurements import Measurements
from thermo_glass.models.anchored.model import AnchoredModel
from thermo_glass.models.arrhenius import Arrhenius
from thermo_glass.models.general.format1.model import GeneralModel as FormatOneModel
from thermo_glass.models.general.model import GeneralModel
from thermo_glass.models.isokom_regression import IsokomRegression
from thermo_glass.models.protocol import Model, Refittable


def _arrhenius(model: Arrhenius, measurements: Measurements) -> Model:
    """The same terms, as far as the glasses have them."""
    data, _ = prepare(measurements)
    return fit_terms(data, list(model.B_K)).model(model.name)


def _isokom_regression(model: IsokomRegression, measurements: Measurements) -> Model:
    """Terms are chosen afresh, so nothing of the present equations carries over."""
    database = None
    if model.speciation is not None:
        database = covering_database(measurements.compositions, model.speciation.database)
    return replace(fit_isokom_regression(measurements, database).model, name=model.name)


def refitter(model: Model) -> Callable[[Measurements], Model] | None:
    """What fits a model of this one's form to measurements; None if its coefficients are fixed."""
    if isinstance(model, AnchoredModel):
        return partial(anchor, model.base)
    if isinstance(model, Arrhenius):
        return partial(_arrhenius, model)
    if isinstance(model, IsokomRegression):
        return partial(_isokom_regression, model)
    if isinstance(model, GeneralModel | FormatOneModel):
        return partial(train, basis=model.basis)
    return model.refit if isinstance(model, Refittable) else None

"""Fitting a model of the same form as a given one to other measurements."""

from dataclasses import replace

from thermo_glass.errors import InputError
from thermo_glass.fitting.anchoring import anchor
from thermo_glass.fitting.general.training import train
from thermo_glass.fitting.hrma import fit_terms, prepare
from thermo_glass.fitting.stepwise import covering_database, fit_isokom_regression
from thermo_glass.measurements import Measurements
from thermo_glass.models.anchored import AnchoredModel
from thermo_glass.models.arrhenius import Arrhenius
from thermo_glass.models.general.format1 import FormatOneModel
from thermo_glass.models.general.model import GeneralModel
from thermo_glass.models.isokom_regression import IsokomRegression
from thermo_glass.models.protocol import Model


def refit(model: Model, measurements: Measurements) -> Model:
    """What `RefitMixin.refit` does for each of our kinds of model."""
    if not isinstance(measurements, Measurements):
        raise InputError(
            f"refit takes what thermo_glass.read_measurements returns, not {type(measurements).__name__}"
        )
    if isinstance(model, AnchoredModel):
        return anchor(model.base, measurements)
    if isinstance(model, GeneralModel | FormatOneModel):
        return train(measurements, model.basis)
    if isinstance(model, Arrhenius):
        # The same terms, as far as the glasses have them.
        return fit_terms(prepare(measurements)[0], list(model.B_K)).model(model.name)
    assert isinstance(model, IsokomRegression)
    # Terms are chosen afresh, so nothing of the present equations carries over.
    speciation = model.speciation
    database = covering_database(measurements.compositions, speciation.database) if speciation else None
    return replace(fit_isokom_regression(measurements, database).model, name=model.name)

"""The scikit-learn estimators, as users combine them and by scikit-learn's own checks."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from thermo_glass import InputError, ReadingWarning
from thermo_glass.estimators import SpeciesFeatures, ViscosityRegressor


@pytest.fixture
def X(soda_limes):
    return pd.DataFrame(100 * soda_limes.compositions.fractions, columns=soda_limes.compositions.components)


@pytest.fixture
def working_K(soda_limes):
    return soda_limes.temperature_K[1::4]


def test_species_features_serve_a_pipeline(X, working_K):
    pipeline = make_pipeline(SpeciesFeatures("wt", temperature="900K"), StandardScaler(), Ridge())
    assert cross_val_score(pipeline, X, working_K, cv=3, error_score="raise").min() > 0.9
    names = pipeline.fit(X, working_K)[0].get_feature_names_out()
    assert {"Na2Si2O5", "Q3"} <= set(names)
    assert pipeline[0].transform(X.assign(Al2O3=0.0, SiO2=X["SiO2"] + X["Al2O3"])).shape == (40, len(names))
    with pytest.raises(InputError, match="not there in fit"):
        pipeline.predict(X.assign(MgO=X["CaO"], CaO=0.0))


def test_the_regressor_learns_an_isokom(X, working_K):
    regressor = ViscosityRegressor("wt", isokom="working", columns=list(X))
    errors_K = cross_val_score(regressor, X.to_numpy(), working_K, cv=3, scoring="neg_mean_absolute_error")
    assert -errors_K.mean() < 4.0
    fitted = pickle.loads(pickle.dumps(clone(regressor).fit(X, working_K)))
    assert fitted.predict(X[X.columns[::-1]]) == pytest.approx(fitted.predict(X.to_numpy()))


def test_the_regressor_learns_points(X, soda_limes):
    points = X.iloc[soda_limes.glass_index].assign(T_K=soda_limes.temperature_K)
    regressor, y = ViscosityRegressor("wt", at_column="T_K"), soda_limes.log10_viscosity_Pa_s
    assert (
        cross_val_score(regressor, points, y, groups=soda_limes.glass_index, cv=GroupKFold(2)).min() > 0.998
    )


@pytest.mark.parametrize("estimator", [SpeciesFeatures("wt"), ViscosityRegressor("wt")])
@pytest.mark.parametrize("factor", [0.7, 2.0])
def test_a_wrong_total_gets_advice_that_an_estimator_can_follow(X, working_K, estimator, factor):
    with pytest.raises(InputError, match="scale each row to a total of 100") as refusal:
        estimator.fit(factor * X, working_K)
    assert "--" not in str(refusal.value)


def test_bad_rows_and_targets_are_named(X, working_K):
    with pytest.raises(InputError, match="1 of 40 glasses"):
        ViscosityRegressor("wt").fit(X.assign(CaO=np.r_[-1.0, X["CaO"][1:]]), working_K)
    with pytest.raises(InputError, match="plausible log10"):
        ViscosityRegressor("wt", at="1200C").fit(X, working_K)
    with pytest.raises(InputError, match="columns"):
        SpeciesFeatures("wt").fit(X.to_numpy())


def test_a_grid_search_chooses_among_features_and_among_models(X, working_K):
    pipeline = make_pipeline(SpeciesFeatures("wt", temperature="900K"), StandardScaler(), Ridge())
    grid = {"speciesfeatures__features": ["species", "structure"]}
    assert GridSearchCV(pipeline, grid, cv=2, error_score="raise").fit(X, working_K).score(X, working_K) > 0.9
    grid = {"model": ["lyon1974", "lakatos1976"]}
    search = GridSearchCV(ViscosityRegressor("wt", isokom=3), grid, cv=2, error_score="raise")
    assert search.fit(X, working_K).best_params_ == {"model": "lakatos1976"}


GLASSES = pd.DataFrame({"SiO2": [74, 72, 70], "Na2O": [15, 15, 17], "CaO": [10, 12, 12], "K2O": [1, 1, 1]})
SWAPPED = GLASSES[["SiO2", "CaO", "Na2O", "K2O"]]
TG_K = [801.0, 805.0, 800.0]
# Quick settings, for tests whose subject is not the model.
FEATURES = {"basis": "wt", "temperature": "900K", "database": "chromcikova2013"}
REGRESSOR = {"basis": "wt", "model": "lakatos1976"}


@pytest.fixture(params=["features", "regressor"])
def estimator(request):
    return SpeciesFeatures(**FEATURES) if request.param == "features" else ViscosityRegressor(**REGRESSOR)


def output(estimator, X):
    return estimator.predict(X) if hasattr(estimator, "predict") else estimator.transform(X)


def test_a_refit_on_an_array_forgets_the_headers_of_the_fit_before(estimator):
    expected = output(clone(estimator).fit(GLASSES, TG_K), GLASSES)
    estimator.set_params(columns=list(GLASSES)).fit(SWAPPED, TG_K).fit(GLASSES.to_numpy(), TG_K)
    assert not hasattr(estimator, "feature_names_in_")
    for X in (GLASSES.to_numpy(), pd.DataFrame(GLASSES.to_numpy()), SWAPPED):
        assert output(estimator, X) == pytest.approx(expected)


def test_an_array_has_the_headers_of_the_fit_unless_columns_contradicts_them(estimator):
    estimator.fit(SWAPPED, TG_K)
    assert output(estimator, SWAPPED.to_numpy()) == pytest.approx(output(estimator, GLASSES))
    with pytest.raises(InputError, match="order of an array's columns is in doubt"):
        output(estimator.set_params(columns=list(GLASSES)), GLASSES.to_numpy())


@pytest.mark.parametrize("oxide", ["K2O", "CaO"])
def test_a_missing_oxide_is_named(estimator, oxide):
    with pytest.raises(InputError, match=f"no column for {oxide}, as it had in fit"):
        output(estimator.fit(GLASSES, TG_K), GLASSES.drop(columns=oxide))


def test_spare_columns_may_go_and_headers_be_spelt_otherwise(estimator):
    estimator.fit(GLASSES.assign(name=["a", "b", "c"], furnace="east"), TG_K)
    assert estimator.n_features_in_ == 6
    assert output(estimator, GLASSES.add_suffix(" (wt%)")) == pytest.approx(output(estimator, GLASSES))


def test_a_blank_cell_counts_as_zero_with_a_warning_and_infinity_is_refused(estimator):
    estimator.fit(GLASSES, TG_K)
    with pytest.warns(ReadingWarning, match=r"count as zero \(K2O\)"):
        found = output(estimator, GLASSES.assign(K2O=[1, np.nan, 1]))
    assert found == pytest.approx(output(estimator, GLASSES.assign(K2O=[1, 0, 1])))
    with pytest.raises(InputError, match="K2O is 'inf'"):
        output(estimator, GLASSES.assign(K2O=[1, np.inf, 1]))


def test_a_failed_fit_leaves_the_estimator_as_it_was(estimator):
    def fail():
        # Both read X well, and fail afterwards: no species or term has tellurium.
        with pytest.raises(InputError, match="TeO2"):
            estimator.fit(pd.DataFrame({"TeO2": [80, 85, 90], "Na2O": [20, 15, 10]}), TG_K)

    fail()
    with pytest.raises(NotFittedError):
        output(estimator, GLASSES)
    before = output(estimator.fit(GLASSES, TG_K), GLASSES)
    fail()
    assert output(estimator, GLASSES.to_numpy()) == pytest.approx(before)


class OnAnyNumbers:
    """scikit-learn's checks pass random tables of any width, which no estimator of glasses can take.

    This names their columns, and turns each row into a soda-lime glass between the estimator's own validation
    of the array and its reading of the glasses.
    """

    def _as_frame(self, X, array_headers):
        shape = X.shape if hasattr(X, "shape") else np.asarray(X).shape
        numbered = [f"x{column}" for column in range(shape[-1] if shape else 0)]
        return super()._as_frame(X, array_headers or numbered)

    def _glasses(self, frame, required=()):
        numbers = frame.to_numpy(dtype=float)
        # The checks' regression problem has its one informative feature in the fifth column.
        informative = numbers[:, :5][:, -1]
        soda, lime = 15.0 - 2.0 * np.arctan(informative), 10.0 + np.arctan(numbers.mean(axis=1))
        return super()._glasses(
            pd.DataFrame({"SiO2": 100.0 - soda - lime, "Na2O": soda, "CaO": lime}), required
        )


class FeaturesOnAnyNumbers(OnAnyNumbers, SpeciesFeatures):
    pass


class RegressorOnAnyNumbers(OnAnyNumbers, ViscosityRegressor):
    """Any y stands for a Tg near that of these glasses."""

    def _measurements(self, table, y):
        return super()._measurements(table, 810.0 + 10.0 * np.arcsinh(np.asarray(y, dtype=float)))

    def predict(self, X):
        return np.sinh((super().predict(X) - 810.0) / 10.0)


EXPECTED_FAILURES = {
    "check_estimators_nan_inf": "NaN is a blank cell, which counts as zero with a warning, as in a file",
}


def checks_of(estimator):
    """All that `check_estimator` runs, one by one. Its `expected_failed_checks` needs scikit-learn 1.6."""
    if hasattr(estimator_checks, "estimator_checks_generator"):
        checks = estimator_checks.estimator_checks_generator(estimator)
    else:
        checks = estimator_checks.check_estimator(estimator, generate_only=True)
    for instance, check in checks:
        name = getattr(check, "func", check).__name__
        reason = EXPECTED_FAILURES.get(name)
        marks = [pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True)] if reason else []
        yield pytest.param(instance, check, id=f"{type(estimator).__name__}-{name}", marks=marks)


@pytest.mark.filterwarnings("ignore::thermo_glass.ReadingWarning")
@pytest.mark.parametrize(
    ("instance", "check"),
    [*checks_of(FeaturesOnAnyNumbers(**FEATURES)), *checks_of(RegressorOnAnyNumbers(**REGRESSOR))],
)
def test_check_estimator(instance, check, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")  # Without it, one check skips itself.
    check(instance)

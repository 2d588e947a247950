"""A transformer and a regressor for scikit-learn, which comes with the extra `thermo-glass[sklearn]`."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from species_db import DEFAULT_DATABASE, Database
from thermo_glass.api.melt_structure import species, structure
from thermo_glass.arrays import Floats, Texts
from thermo_glass.composition import Basis
from thermo_glass.curves import TG_LEVEL
from thermo_glass.errors import InputError
from thermo_glass.fitting.anchoring import anchor
from thermo_glass.measurements import Measurements
from thermo_glass.models.protocol import Model
from thermo_glass.models.registry import DEFAULT_MODEL, load_model
from thermo_glass.reading.amounts import ANY_TOTAL_HINT
from thermo_glass.reading.conversion import PLAUSIBLE_K, PLAUSIBLE_LEVELS
from thermo_glass.reading.glasses import GlassTable, column_temperatures_K, read_glasses
from thermo_glass.reading.keywords import warn_of_reading
from thermo_glass.units import as_kelvin
from thermo_glass.writing.columns import ERROR, INTERVAL_ENDINGS, Units

try:
    from sklearn.base import BaseEstimator, RegressorMixin, TransformerMixin
    from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d
except ImportError as error:
    raise ImportError("these classes need scikit-learn: pip install 'thermo-glass[sklearn]'") from error

# scikit-learn 1.6 renamed this argument.
_IS_RENAMED = "ensure_all_finite" in inspect.signature(check_array).parameters
_ALLOW_NAN = {"ensure_all_finite" if _IS_RENAMED else "force_all_finite": False}


def _raise_for_failed_rows(names: Texts, errors: Texts) -> None:
    """An estimator has no place for a row's message, and a NaN would only fail further on."""
    if len(failed := np.flatnonzero(errors != "")):
        first = f"{names[failed[0]]}: {errors[failed[0]]}"
        raise InputError(f"{len(failed):,} of {len(errors):,} glasses cannot be used, such as {first}")


def _has_headers(X: Any) -> bool:
    """A frame whose columns are only numbered counts as a plain array."""
    return any(isinstance(label, str) for label in getattr(X, "columns", ()))


class _GlassEstimator(BaseEstimator):
    """Reads X as glasses. `fit` stores nothing until its work is done, so a failed one changes nothing."""

    basis: Basis | None
    columns: Sequence[str] | None

    def _as_frame(self, X: Any, array_headers: Sequence[str] | None) -> pd.DataFrame:
        if _has_headers(X) and isinstance(X, pd.DataFrame):
            return X
        try:
            values = check_array(X, dtype=None, estimator=self, **_ALLOW_NAN)
        except (TypeError, ValueError) as error:
            raise InputError(str(error)) from error
        names = list(X.columns) if _has_headers(X) else array_headers
        if names is None:
            raise InputError(
                "give a DataFrame headed by oxides, or an array with a name for each in `columns`"
            )
        if values.shape[1] != len(names):
            raise InputError(
                f"X has {values.shape[1]} features, but {type(self).__name__} is expecting {len(names)}"
                f" features as input: the columns {', '.join(names)}"
            )
        return pd.DataFrame(values, columns=list(names))

    def _glasses(self, frame: pd.DataFrame, required: Sequence[str] = ()) -> GlassTable:
        table = read_glasses(frame, self.basis, every_row=True)
        if missing := [oxide for oxide in required if oxide not in table.compositions.components]:
            raise InputError(
                f"X has no column for {', '.join(missing)}, as it had in fit: give zeros if there is none"
            )
        if len(table) != len(frame):
            raise InputError(f"each row must be one glass, but {len(frame):,} rows gave {len(table):,}")
        errors = [error.replace(ANY_TOTAL_HINT, "scale each row to a total of 100") for error in table.errors]
        _raise_for_failed_rows(table.names, np.array(errors, dtype=object))
        for note in "; ".join(table.notes).split("; "):
            if "count as zero" in note:
                warn_of_reading(note)
        return table

    def _record_input(self, X: Any, frame: pd.DataFrame, table: GlassTable) -> None:
        self._fitted_headers = list(map(str, frame.columns))
        self.n_features_in_ = len(self._fitted_headers)
        self.oxides_ = table.compositions.components
        if _has_headers(X):
            self.feature_names_in_ = np.array(self._fitted_headers, dtype=object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_

    def _glasses_after_fit(self, X: Any) -> GlassTable:
        check_is_fitted(self)
        fitted = self._fitted_headers
        if not _has_headers(X) and self.columns is not None and list(self.columns) != fitted:
            raise InputError(
                f"the order of an array's columns is in doubt, since `columns` has {', '.join(self.columns)}"
                f" and fit had {', '.join(fitted)}: give a DataFrame"
            )
        frame = self._as_frame(X, fitted)
        # A header may be spelt another way than in fit, so it is the oxides that are compared.
        lacks_header = not set(fitted) <= set(map(str, frame.columns))
        return self._glasses(frame, self.oxides_ if lacks_header else ())


class SpeciesFeatures(TransformerMixin, _GlassEstimator):
    """Turn oxides into equilibrium species and structure, as `thermo_glass.species` and `structure` do.

    X has a row a glass and a column an oxide. The oxides seen in `fit` set the features, and `transform`
    needs the same ones. A share of an element that a glass lacks, such as N4 without boron, is zero.

    Parameters
    ----------
    basis : {"mol", "wt"}, optional
        It may be left out when the headers state it.
    features : {"both", "species", "structure"}
    temperature : str or float, optional
        Such as "900K", or a number in kelvin; by default each glass's predicted Tg.
    database : str, Path or Database
        The species, by name or as a file.
    columns : sequence of str, optional
        The headers of X when it is a plain array.

    Attributes
    ----------
    names_ : ndarray of str
        The features, as `get_feature_names_out` gives them.
    oxides_ : tuple of str
        The oxides seen in `fit`.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X had headers in `fit`.

    Raises
    ------
    InputError
        From `fit` and `transform`, if a row is no usable glass or the oxides differ from those of `fit`.

    Examples
    --------
    >>> glasses = pd.DataFrame({"SiO2": [75, 67], "Na2O": [25, 33]})
    >>> features = SpeciesFeatures("mol", temperature="750K").set_output(transform="pandas")
    >>> features.fit_transform(glasses)["NBO_per_T"].round(2).tolist()
    [0.67, 0.99]
    """

    def __init__(
        self,
        basis: Basis | None = None,
        *,
        features: str = "both",
        temperature: float | str | None = None,
        database: str | Path | Database = DEFAULT_DATABASE,
        columns: Sequence[str] | None = None,
    ) -> None:
        self.basis = basis
        self.features = features
        self.temperature = temperature
        self.database = database
        self.columns = columns

    def _features(self, table: GlassTable) -> pd.DataFrame:
        functions = {"species": [species], "structure": [structure], "both": [species, structure]}
        if self.features not in functions:
            raise InputError(f"the features must be one of {', '.join(functions)}, not {self.features!r}")
        temperature_K = None if self.temperature is None else as_kelvin(self.temperature)
        parts = []
        for function in functions[self.features]:
            frame = function(table, database=self.database, temperature=temperature_K)
            _raise_for_failed_rows(table.names, np.where(frame["status"] == ERROR, frame["message"], ""))
            numbers = frame[frame.attrs["results"]].select_dtypes("number")
            names = [name for name in numbers if name != "T_K" and not name.endswith(INTERVAL_ENDINGS)]
            parts.append(numbers[names].reset_index(drop=True))
        return pd.concat(parts, axis=1).fillna(0.0)

    def fit(self, X: Any, y: object = None) -> Self:
        """Learn from the oxides of X which features there are. `y` is ignored."""
        self.fit_transform(X)
        return self

    def fit_transform(self, X: Any, y: object = None) -> Floats:
        """`fit` and `transform`, solving each glass only once."""
        frame = self._as_frame(X, self.columns)
        table = self._glasses(frame)
        features = self._features(table)
        self._record_input(X, frame, table)
        self.names_ = np.array(features.columns, dtype=object)
        return features.to_numpy()

    def transform(self, X: Any) -> Floats:
        """Compute the features of each glass.

        Parameters
        ----------
        X : DataFrame or array-like of shape (glasses, columns)
            The columns of a frame may be in any order.

        Returns
        -------
        ndarray of shape (glasses, features)
            Species in mol per mol of oxides, then the structure.
        """
        features = self._features(self._glasses_after_fit(X))
        if unknown := [name for name in features if name not in self.names_ and features[name].any()]:
            raise InputError(f"these glasses have an oxide that was not there in fit, and so {unknown[0]}")
        return features.reindex(columns=self.names_, fill_value=0.0).to_numpy()

    def get_feature_names_out(self, input_features: object = None) -> Texts:
        """The name of each feature. `input_features` is ignored."""
        check_is_fitted(self)
        return self.names_


class ViscosityRegressor(RegressorMixin, _GlassEstimator):
    """A viscosity model, anchored on the glasses given to `fit`.

    X has a row a glass and a column an oxide. `predict` needs every oxide that `fit` saw, and takes others
    too. What y is depends on which one of `isokom`, `at` and `at_column` is given; without any it is Tg.

    Parameters
    ----------
    basis : {"mol", "wt"}, optional
        It may be left out when the headers state it.
    isokom : float or str, optional
        y is the temperature at this log10 Pa s, or at a named point such as "softening".
    at : str or float, optional
        y is log10 Pa s at this temperature, such as "1200C".
    at_column : str, optional
        y is log10 Pa s at each row's temperature in this column of X. Its header has the unit, as "T_K".
    temperature_unit : {"K", "C"}
        Of Tg, of an isokom, and of a bare number in `at`.
    model : str, Path or Model
        The model to anchor.
    columns : sequence of str, optional
        The headers of X when it is a plain array.

    Attributes
    ----------
    model_ : Model
        The anchored model. `thermo_glass.predict(X, basis, model=model_)` adds intervals and warnings.
    oxides_ : tuple of str
        The oxides seen in `fit`.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X had headers in `fit`.

    Raises
    ------
    InputError
        From `fit` and `predict`, if a row is no usable glass, y is implausible, or an oxide is missing.

    Examples
    --------
    >>> glasses = pd.DataFrame({"SiO2": [74, 72], "Na2O": [16, 16], "CaO": [10, 12]})
    >>> regressor = ViscosityRegressor("wt", isokom=6.6, temperature_unit="C").fit(glasses, [715, 718])
    >>> bool(abs(regressor.predict(glasses) - [715, 718]).max() < 3)
    True
    """

    def __init__(
        self,
        basis: Basis | None = None,
        *,
        isokom: float | str | None = None,
        at: float | str | None = None,
        at_column: str | None = None,
        temperature_unit: str = "K",
        model: str | Path | Model = DEFAULT_MODEL,
        columns: Sequence[str] | None = None,
    ) -> None:
        self.basis = basis
        self.isokom = isokom
        self.at = at
        self.at_column = at_column
        self.temperature_unit = temperature_unit
        self.model = model
        self.columns = columns

    def _given_temperatures_K(self, table: GlassTable) -> Floats | None:
        """Each row's temperature if y is a viscosity, and None if y is itself a temperature."""
        if sum(choice is not None for choice in (self.isokom, self.at, self.at_column)) > 1:
            raise InputError("give one of isokom, at and at_column, not several")
        if self.at_column is not None:
            temperature_K, problems = column_temperatures_K(table, self.at_column)
            _raise_for_failed_rows(table.names, problems)
            return temperature_K
        if self.at is not None:
            return np.full(len(table), as_kelvin(self.at, Units(self.temperature_unit).temperature))
        return None

    def _level(self) -> float:
        return TG_LEVEL if self.isokom is None else Units().levels_Pa_s([self.isokom])[0]

    def _measurements(self, table: GlassTable, y: ArrayLike) -> Measurements:
        """A point for each row. Rows of one composition are one glass."""
        count, units = len(table), Units(self.temperature_unit)
        values = np.asarray(y, dtype=float)
        values = column_or_1d(values, warn=True) if values.shape[1:] == (1,) else values.ravel()
        temperature_K = self._given_temperatures_K(table)
        is_Tg = temperature_K is None and self.isokom is None
        if temperature_K is None:
            temperature_K = values = values - units.temperature_offset
            levels = np.full(count, self._level())
            (low, high), meaning = PLAUSIBLE_K, f"temperature in {self.temperature_unit}"
        else:
            levels = values
            (low, high), meaning = PLAUSIBLE_LEVELS, "log10 Pa s"
        if len(values) != count or not ((low <= values) & (values <= high)).all():
            raise InputError(f"y needs one plausible {meaning} for each of the {count:,} rows")
        _, first_rows, glass_of_row = np.unique(
            table.compositions.fractions, axis=0, return_index=True, return_inverse=True
        )
        names, glasses = tuple(table.names[first_rows]), table.compositions.take(first_rows)
        return Measurements(
            names, glasses, glass_of_row.ravel(), temperature_K, levels, np.full(count, is_Tg)
        )

    def fit(self, X: Any, y: ArrayLike) -> Self:
        """Anchor the model on measured glasses. A measurement that is left out gives a `ReadingWarning`.

        Parameters
        ----------
        X : DataFrame or array-like of shape (rows, columns)
        y : array-like of shape (rows,)
            Temperatures in `temperature_unit`, or log10 Pa s.

        Returns
        -------
        self
        """
        if y is None:
            raise InputError(f"{type(self).__name__} requires y to be passed, but the target y is None")
        frame = self._as_frame(X, self.columns)
        table = self._glasses(frame)
        measurements = self._measurements(table, y)
        model = anchor(load_model(self.model), measurements)
        for note in model.notes:
            warn_of_reading(note)
        self._record_input(X, frame, table)
        self.model_ = model
        return self

    def predict(self, X: Any) -> Floats:
        """Predict y for each row.

        Parameters
        ----------
        X : DataFrame or array-like of shape (rows, columns)
            The columns of a frame may be in any order.

        Returns
        -------
        ndarray of shape (rows,)
            Temperatures in `temperature_unit`, or log10 Pa s.
        """
        table = self._glasses_after_fit(X)
        temperature_K = self._given_temperatures_K(table)
        prediction = self.model_.predict(table.compositions)
        _raise_for_failed_rows(table.names, prediction.errors)
        if temperature_K is not None:
            return prediction.curves.log10_viscosity_Pa_s(temperature_K[:, None])[:, 0]
        predicted_K = prediction.curves.temperature_K(self._level())[:, 0]
        if self.isokom is None:
            predicted_K = prediction.properties.get("Tg_K", predicted_K)
        return Units(self.temperature_unit).shown_temperature(predicted_K)

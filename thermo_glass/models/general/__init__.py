"""The default `species` model and its twin `oxide`. docs/science/default-model.md describes both.

`model` puts the rest together: `descriptors` of a glass go to the `estimator`, whose outputs the `link` turns
into a curve, while its `neighbours` in the training data set its `intervals` and its `domain`.
"""

from pathlib import Path

from thermo_glass.models.files import read_model
from thermo_glass.models.protocol import Model

FOLDER = Path(__file__).parent / "data"


def load(name: str) -> Model:
    return read_model(FOLDER / f"{name}.json")

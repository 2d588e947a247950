from pathlib import Path

import numpy as np
import pytest

from thermo_glass import InputError, load_model
from thermo_glass.fitting.anchoring import anchor
from thermo_glass.models.protocol import Refittable
from thermo_glass.validation.scores import residuals

FORMAT_1 = Path(__file__).parents[1] / "data" / "format1" / "trained-oxide.json"


def rms_K(model, data):
    """In the melt, where every form of model holds."""
    return np.sqrt(np.mean(residuals(model, data).error_K[data.log10_viscosity_Pa_s <= 3.0] ** 2))


@pytest.mark.parametrize(
    "name", ["species", "oxide", "chromcikova2013", "chromcikova2013-oxide", "hrma2012-A", FORMAT_1]
)
def test_a_refit_learns_the_new_glasses_and_leaves_the_model_as_it_was(name, soda_limes):
    model, held_out = load_model(name), soda_limes.take(range(20, 40))
    before_K = rms_K(model, held_out)
    assert rms_K(model.refit(soda_limes.take(range(20))), held_out) < 0.7 * before_K
    assert rms_K(model, held_out) == before_K


def test_an_anchored_model_takes_new_anchors_in_place_of_its_own(soda_limes):
    first, second = soda_limes.take(0), soda_limes.take(1)
    refitted = anchor(load_model("lakatos1976"), first).refit(second)
    assert refitted.fitted_on(soda_limes.compositions.take([0, 1])).tolist() == [False, True]


def test_a_model_of_fixed_coefficients_has_no_refit():
    assert not isinstance(load_model("lyon1974"), Refittable)


def test_a_file_must_be_read_first():
    with pytest.raises(InputError, match="read_measurements"):
        load_model("hrma2012-A").refit("melts.csv")

"""P. Hrma and S.-S. Han, J. Non-Cryst. Solids 358 (2012) 1818-1829: waste-glass models A to M."""

from thermo_glass.models.arrhenius import Arrhenius
from thermo_glass.models.published import read_tables

_REPEATS_F = (
    "the first-order terms printed for model {letter} repeat model F's, and at the paper's average glass"
    " and 1150 °C it gives {ratio} times F's viscosity; prefer hrma2012-F"
)
_CAVEATS = {"G": _REPEATS_F.format(letter="G", ratio=1.7), "H": _REPEATS_F.format(letter="H", ratio=2.3)}


def load(name: str) -> Arrhenius:
    tables, letter = read_tables("hrma2012"), name[-1]
    model = tables["models"][letter]
    limits_wt_pct: dict[str, list[float]] = {}
    for part in model["limits"]:
        limits_wt_pct |= tables["limits_wt_pct"][part]
    B_K = {term: 1e4 * value for term, value in model["B_1e4_K"].items()}
    return Arrhenius(name, model["A_ln_Pa_s"], B_K, limits_wt_pct, caveat=_CAVEATS.get(letter, ""))

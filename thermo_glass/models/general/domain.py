"""The verdict on how far a glass lies from the training data, with its reason."""

import zlib
from dataclasses import dataclass

import numpy as np

from thermo_glass.arrays import Flags, Floats, Integers, Texts, add_text, blank_texts
from thermo_glass.models.foreign import Mapped
from thermo_glass.models.general.estimator import Estimator
from thermo_glass.models.general.neighbours import COLD, HOT, TG, Neighbourhood
from thermo_glass.models.protocol import EDGE, INSIDE, OUTSIDE


@dataclass(frozen=True)
class DomainLimits:
    """
    Attributes
    ----------
    edge_distance, outside_distance
        From the measured glasses, as in `Neighbourhood.distance`.
    edge_excess, outside_excess
        The mole fraction by which an oxide exceeds all of them.
    edge_half_width
        In ln T: a vaguer answer is not inside.
    edge_foreign_fraction
        Of components that the model lacks.
    """

    edge_distance: float
    outside_distance: float
    edge_excess: float
    outside_excess: float
    edge_half_width: float
    edge_foreign_fraction: float


# Our judgement; docs/science/accuracy.md gives the held-out error under each verdict.
DOMAIN_LIMITS = DomainLimits(
    edge_distance=0.22,
    outside_distance=0.32,
    edge_excess=0.005,
    outside_excess=0.03,
    edge_half_width=0.12,
    edge_foreign_fraction=0.01,
)


def glass_checksums(fractions: Floats) -> Integers:
    """Of each glass to the nearest mol%, which tells a known glass without listing it."""
    rounded = np.rint(100.0 * fractions + 1e-6).astype(np.uint8)
    return np.array([zlib.crc32(row.tobytes()) for row in rounded], dtype=np.int64)


@dataclass(frozen=True, eq=False)
class TrainingRange:
    """What a model was fitted to. `highest_fractions` is (kinds of measurement, oxides)."""

    highest_fractions: Floats
    levels: tuple[float, float]
    checksums: Integers

    def includes(self, glasses: Mapped) -> Flags:
        """Which glasses equal one whose viscosity or Tg was fitted, to the nearest mol%."""
        return np.isin(glass_checksums(glasses.oxide_fractions), self.checksums) & (glasses.errors == "")


@dataclass(frozen=True, eq=False)
class DomainCheck:
    """Of some glasses. One that has `failed` gets no verdict."""

    estimator: Estimator
    training: TrainingRange
    limits: DomainLimits
    glasses: Mapped
    neighbours: Neighbourhood
    failed: Flags

    def for_property(self, kind: int) -> tuple[Texts, Texts]:
        return self._concluded(*self._against(kind))

    def for_curve(self, half_widths: Floats) -> tuple[Texts, Texts]:
        """A glass is inside only if each end of the curve that the model knows was measured near it."""
        domain, reasons = self._against(HOT, COLD, TG)
        has = self.training.highest_fractions.sum(axis=1) > 0.0
        doubts = (
            (
                has[TG] and self._lacks(HOT, COLD),
                "glasses like this have a measured Tg but no viscosity curve",
            ),
            (has[HOT] and self._lacks(HOT), "glasses like this were measured near Tg, but not as melts"),
            (
                (has[COLD] or has[TG]) and self._lacks(COLD, TG),
                "glasses like this were measured as melts, but not near Tg",
            ),
            (
                half_widths.max(axis=1) > self.limits.edge_half_width,
                "the model predicts measured glasses like this poorly",
            ),
        )
        for doubted, reason in doubts:
            first_doubt = doubted & (domain == INSIDE)
            domain[first_doubt], reasons[first_doubt] = EDGE, reason
        return self._concluded(domain, reasons)

    def _concluded(self, domain: Texts, reasons: Texts) -> tuple[Texts, Texts]:
        domain[(domain == INSIDE) & (self.glasses.foreign_fraction > self.limits.edge_foreign_fraction)] = (
            EDGE
        )
        domain[self.failed] = reasons[self.failed] = ""
        return domain, reasons

    def _excess(self, kinds: tuple[int, ...]) -> tuple[Integers, Floats]:
        """The oxide that most exceeds all the glasses with these kinds of measurement, and by how much."""
        excess = self.glasses.oxide_fractions - self.training.highest_fractions[kinds, :].max(axis=0)
        return excess.argmax(axis=1), excess.max(axis=1)

    def _lacks(self, *kinds: int) -> Flags:
        is_far = self.neighbours.distance(*kinds) > self.limits.edge_distance
        return is_far | (self._excess(kinds)[1] > self.limits.edge_excess)

    def _against(self, *kinds: int) -> tuple[Texts, Texts]:
        """Verdicts and reasons, against the glasses with a measurement of any of these kinds."""
        fractions, oxides, limits = (
            self.glasses.oxide_fractions,
            self.estimator.descriptors.oxides,
            self.limits,
        )
        distance, (worst, excess) = self.neighbours.distance(*kinds), self._excess(kinds)
        is_rich, is_far = excess > limits.edge_excess, distance > limits.edge_distance
        is_outside = (distance > limits.outside_distance) | (excess > limits.outside_excess)
        reasons = blank_texts(len(fractions))

        def too_rich(row: int) -> str:
            percent = 100.0 * fractions[row, worst[row]]
            most = max(percent - 100.0 * excess[row], 0.0)
            return f"{oxides[worst[row]]} is {percent:.3g} mol%, and the model's data have {most:.3g} at most"

        add_text(reasons, is_rich, too_rich)
        if is_far.any():
            theirs, place = self.estimator.nearest_measured(fractions[is_far], kinds), np.cumsum(is_far) - 1
            most_unlike = np.abs(np.sqrt(fractions[is_far]) - np.sqrt(theirs)).argmax(axis=1)

            def too_far(row: int) -> str:
                oxide = most_unlike[place[row]]
                return (
                    f"{'far from' if is_outside[row] else 'at the edge of'} the model's data: this glass has"
                    f" {100 * fractions[row, oxide]:.1f} mol% {oxides[oxide]},"
                    f" and the nearest ones {100 * theirs[place[row], oxide]:.0f}"
                )

            add_text(reasons, is_far, too_far)
        domain = blank_texts(len(fractions), INSIDE)
        domain[is_far | is_rich] = EDGE
        domain[is_outside] = OUTSIDE
        return domain, reasons

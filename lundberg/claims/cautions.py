"""What the reader of a fit should be told about the data and the best law."""

import math
from collections.abc import Iterator

from lundberg.claims.sample import Sample
from lundberg.laws import Law
from lundberg.result import Notice

_FEW = 30
_KS_AT_5_PERCENT = 1.358
_MEAN_GAP = 0.1


def about_data(sample: Sample) -> Iterator[Notice]:
    if sample.size < _FEW:
        detail = f"the fits rest on {sample.size:.0f} claims only: their order and their tails are largely chance"
        yield Notice(code="few_claims", detail=detail)
    commonest = int(sample.counts.argmax())
    if sample.counts[commonest] >= max(3, 0.05 * sample.size):
        detail = (
            f"{sample.counts[commonest]:,.0f} of {sample.size:,.0f} claims equal {sample.values[commonest]:.10g}; "
            "no continuous law describes that, and the empirical law does"
        )
        yield Notice(code="tied_amounts", detail=detail)
    if len(sample.values) > 1 and sample.counts[-1] >= max(3, 3 * sample.counts[-11:-1].mean()):
        detail = (
            f"{sample.counts[-1]:,.0f} claims equal the largest amount, {sample.values[-1]:.10g}; "
            "if that is a policy limit, the fitted tails are too light for the losses behind it"
        )
        yield Notice(code="capped_amounts", detail=detail)
    least, first, fourth, median = (sample.quantile(level) for level in (0, 0.1, 0.4, 0.5))
    if sample.size >= 100 and first - least < median - fourth and least - sample.low > (median - least) / 4:
        detail = f"the claims start abruptly at {least:.10g}; if smaller ones are not recorded, set threshold there"
        yield Notice(code="threshold_suspected", detail=detail)


def about_best(family: str, law: Law, ks: float, sample: Sample, mean: float) -> Iterator[Notice]:
    """`mean` is that of the claims."""
    best = f"the best fit ({family})"
    if law.tail_index <= 1:
        detail = (
            f"{best} has tail index {law.tail_index:.4g}, so its mean and variance are infinite: "
            "no premium covers it unless a limit or a treaty caps the claims"
        )
        yield Notice(code="infinite_mean", detail=detail)
    elif law.tail_index <= 2:
        detail = (
            f"{best} has tail index {law.tail_index:.4g}, so its variance is infinite: "
            "capital depends on claims far beyond the largest one seen"
        )
        yield Notice(code="infinite_variance", detail=detail)
    if law.tail_index > 1 and abs(law.expectation / mean - 1) > _MEAN_GAP:
        detail = (
            f"{best} has mean {law.expectation:.6g} and the claims {mean:.6g}; a premium by loading follows the law"
        )
        yield Notice(code="mean_mismatch", detail=detail)
    if math.isfinite(law.support[1]):
        yield Notice(code="bounded_tail", detail=f"{best} allows no claim above {law.support[1]:.6g}")
    if ks > (critical := _KS_AT_5_PERCENT / math.sqrt(sample.size)):
        detail = f"{best} has Kolmogorov–Smirnov distance {ks:.3g}, above the 5% critical value of {critical:.3g}"
        yield Notice(code="poor_fit", detail=detail)

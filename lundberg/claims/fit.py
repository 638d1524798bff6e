"""From a claims file to the claim law and the arrival rate of a model."""

import math
from typing import Annotated

import numpy as np
from pydantic import PlainSerializer

from lundberg.budget import seconds_left
from lundberg.claims import cautions
from lundberg.claims.families import FAMILIES, estimate
from lundberg.claims.files import ReadOptions, read_claims
from lundberg.claims.sample import Sample
from lundberg.claims.search import NoFitError
from lundberg.errors import InputError
from lundberg.laws import ClaimLaw, Component, Empirical, Mixture
from lundberg.limits import current_limits
from lundberg.numerics.arrays import Array
from lundberg.result import Notice, Record, Result, records
from lundberg.spec import LARGEST, SMALLEST, NonNegative

_POINTS = 60
_LARGEST_KEPT = 10_000
_AS_WRITTEN = PlainSerializer(lambda law: law.model_dump(exclude_none=True))


class ClaimsFitOptions(ReadOptions):
    """How to read a claims file, and what it leaves out."""

    threshold: NonNegative | None = None
    """Claims are recorded only from this amount up, itself included; in the file's money unit."""


class ClaimsFit(Record):
    """The likeliest law of one family."""

    family: str
    """The family that was fitted; its key in `fitted_tails`."""
    law: Annotated[ClaimLaw, _AS_WRITTEN]
    """The law of a recorded claim, as the `claims` of a model takes it."""
    parameter_count: int
    """The number of parameters that were estimated."""
    log_likelihood: float
    """With densities per money unit of the file."""
    aic: float
    """Akaike's criterion, 2·parameter_count − 2·log_likelihood; it has no unit, and lower is better."""
    ks: float
    """The Kolmogorov–Smirnov distance: the largest gap between the fitted and the empirical probabilities."""
    mean: float | None
    """The law's mean, in money; null if it is infinite."""
    at_boundary: bool
    """Whether the likelihood still rises at the end of a parameter's range, where the law was taken."""


class TailPoint(Record):
    """The empirical and the fitted chances of a claim above one amount."""

    amount: float
    """In money."""
    empirical_tail: float
    """The share of the claims that are above the amount."""
    fitted_tails: dict[str, float]
    """The probability of a claim above the amount, by family, best first."""


class ClaimsFitResult(Result):
    """The laws that fit a file of claims, and the rate at which the claims came."""

    count: int
    """The number of claims used."""
    mean: float
    """Their mean, in the file's money unit."""
    arrival_rate: float | None
    """Those claims per year; null if the observation period is unknown."""
    years: float | None
    """The length of the observation period, in years."""
    threshold: float | None
    """The amount from which claims count, in money."""
    amount_column: str
    """The column that the amounts were read from."""
    date_column: str | None
    """The column that the dates were read from."""
    fits: list[ClaimsFit]
    """By rising `aic`: best first."""
    points: list[TailPoint]
    """The empirical and fitted tails, from the least claim to the largest."""
    empirical: Annotated[Empirical, _AS_WRITTEN]
    """The claims themselves, as the `claims` of a model takes them."""


def fit_claims(data: bytes, options: ClaimsFitOptions, max_bytes: int = 32 * 2**20) -> ClaimsFitResult:
    """Claim laws fitted by maximum likelihood and ranked by AIC, the empirical law and the arrival rate."""
    claims = read_claims(data, options, max_bytes)
    warnings = list(claims.notices)
    threshold = options.threshold or 0.0
    amounts = _recorded(claims.amounts, threshold, warnings)
    sample = Sample.of(amounts[amounts > 0], threshold)
    mean, zeros = float(amounts.mean()), len(amounts) - int(sample.size)

    warnings += cautions.about_data(sample)
    fits = _ranked_fits(sample, zeros, warnings)
    if fits:
        warnings += cautions.about_best(fits[0].family, fits[0].law, fits[0].ks, sample, mean)
    if not claims.years and all(notice.code != "no_period" for notice in claims.notices):
        detail = "the observation period is unknown, so there is no arrival rate; give date_column or years"
        warnings.append(Notice(code="no_period", detail=detail))
    empirical = _empirical(amounts, warnings)
    return ClaimsFitResult(
        method="maximum likelihood, truncated at the threshold" if threshold else "maximum likelihood",
        count=len(amounts),
        mean=mean,
        arrival_rate=len(amounts) / claims.years if claims.years else None,
        years=claims.years,
        threshold=options.threshold,
        amount_column=claims.amount_column,
        date_column=claims.date_column,
        fits=fits,
        points=_tails(sample, fits, sample.size / len(amounts)),
        empirical=empirical,
        warnings=warnings,
    )


def _recorded(amounts: Array, threshold: float, warnings: list[Notice]) -> Array:
    """The amounts from the threshold up, sorted."""
    if not (amounts > 0).any():
        raise InputError("", "the file holds no claim above zero")
    if amounts.max() < threshold:
        raise InputError("/threshold", f"is above every claim; the largest is {amounts.max():.10g}")
    kept = np.sort(amounts[amounts >= threshold])
    if kept[-1] > LARGEST or kept[kept > 0][0] < SMALLEST or kept.mean() < 2 * SMALLEST:
        raise InputError("", f"amounts must lie between {SMALLEST:g} and {LARGEST:g}; use another money unit")
    if below := len(amounts) - len(kept):
        detail = (
            f"{below:,} of {len(amounts):,} claims are below the threshold of {threshold:.10g}, and are left out of "
            "the count, the mean, the arrival rate and every law"
        )
        warnings.append(Notice(code="below_threshold", detail=detail))
    return kept


def _ranked_fits(sample: Sample, zeros: int, warnings: list[Notice]) -> list[ClaimsFit]:
    fits: list[ClaimsFit] = []
    left_out: dict[str, list[str]] = {}
    late = []
    for family in FAMILIES:
        if fits and seconds_left() <= 0:
            late.append(family)
            continue
        try:
            fits.append(_fit(family, sample, zeros))
        except NoFitError as reason:
            left_out.setdefault(str(reason), []).append(family)
    fits.sort(key=lambda fit: fit.aic)

    for cause, families in left_out.items():
        warnings.append(Notice(code="not_fitted", detail=f"no fit for {', '.join(families)}: {cause}"))
    if late:
        detail = f"the time budget ran out before {', '.join(late)}; one of them may fit better than any listed"
        warnings.append(Notice(code="fits_incomplete", detail=detail))
    if fits and fits[0].at_boundary:
        detail = (
            f"the best fit ({fits[0].family}) lies at the end of a parameter's range: "
            "the law is usable, but the data do not determine its parameters one by one"
        )
        warnings.append(Notice(code="boundary_fit", detail=detail))
    if infinite := [fit.family for fit in fits[1:] if fit.mean is None]:
        detail = f"the mean is infinite, and so null, for these runners-up: {', '.join(infinite)}"
        warnings.append(Notice(code="null_mean", detail=detail))
    return fits


def _fit(family: str, sample: Sample, zeros: int) -> ClaimsFit:
    found = estimate(family, sample)
    law, log_likelihood, parameters = found.law, found.log_likelihood, found.parameters
    paid = sample.size / (sample.size + zeros)
    if zeros:
        # No family is zero for certain, so the atom has a companion whose weight is lost in rounding.
        companion = max(float(sample.values[-1]), 1e-29)
        nothing = Empirical(values=[0.0, companion], weights=[1.0, 1e-20])
        law = Mixture(components=[Component(weight=1 - paid, law=nothing), Component(weight=paid, law=law)])
        log_likelihood += zeros * math.log1p(-paid) + sample.size * math.log(paid)
        parameters += 1
    return ClaimsFit(
        family=family,
        law=law,
        parameter_count=parameters,
        log_likelihood=log_likelihood,
        aic=2 * parameters - 2 * log_likelihood,
        ks=paid * sample.distance(found.law),
        mean=law.expectation if math.isfinite(law.expectation) else None,
        at_boundary=found.at_boundary,
    )


def _tails(sample: Sample, fits: list[ClaimsFit], paid: float) -> list[TailPoint]:
    least, largest = sample.values[[0, -1]]
    amounts = np.unique(np.clip(np.geomspace(least, largest, _POINTS), least, largest))
    tails = {fit.family: fit.law.tail(amounts).tolist() for fit in fits}
    rows = [{family: tail[row] for family, tail in tails.items()} for row in range(len(amounts))]
    return records(TailPoint, amount=amounts, empirical_tail=paid * sample.tail(amounts), fitted_tails=rows)


def _empirical(amounts: Array, warnings: list[Notice]) -> Empirical:
    """The law of sorted amounts, grouped only if there are more than a law can hold."""
    most = current_limits().max_empirical_values
    if len(amounts) <= most:
        return Empirical(values=amounts.tolist())
    values, counts = np.unique(amounts, return_counts=True)
    if len(values) > most:
        kept = min(_LARGEST_KEPT, most // 2)
        first_kept = len(values) - kept
        step = math.ceil(first_kept / (most - kept))
        starts = np.append(np.arange(0, first_kept, step), np.arange(first_kept, len(values)))
        totals, counts = np.add.reduceat(values * counts, starts), np.add.reduceat(counts, starts)
        values = np.minimum(totals / counts, LARGEST)
        detail = (
            f"an empirical law holds at most {most:,} values, so each {step} neighbouring amounts are merged "
            f"at their mean; the largest {kept:,} are kept as they are"
        )
        warnings.append(Notice(code="empirical_grouped", detail=detail))
    return Empirical(values=values.tolist(), weights=counts.astype(float).tolist())

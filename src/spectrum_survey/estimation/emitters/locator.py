"""From readings to their emitters: by an exact model where one fits them, and otherwise by the posterior."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.emitters import Located, LocateOptions
from spectrum_survey.estimation.emitters.cleaning import airborne, beyond_shadowing, drop_outs
from spectrum_survey.estimation.emitters.pattern import NOISE_DB, SHADOWING_DB, Pattern
from spectrum_survey.estimation.emitters.peaks import map_peaks_m
from spectrum_survey.estimation.emitters.places import Places
from spectrum_survey.estimation.emitters.posterior.envelope import Envelope
from spectrum_survey.estimation.emitters.posterior.lone import locate_lone
from spectrum_survey.estimation.emitters.radius import SIGMAS_95, edge_radius_m, pattern_radius_m, scene_radius_m
from spectrum_survey.estimation.emitters.region import DRAWS, Region
from spectrum_survey.estimation.emitters.scene import Problem
from spectrum_survey.estimation.emitters.search import EMITTER_PRICE, EmitterSearch, Fit
from spectrum_survey.estimation.emitters.sources import POWER
from spectrum_survey.gp.bins import group_by_box

PLACES = 350
LEAST_PLACES = 12
LEAST_SPAN_M = 2.0
PATTERN_PRICE = 18.0  # in log likelihood; on shadowing alone the pattern has gained up to 16
# A model of one emitter is exact if it leaves less than this: at a place, and as shadowing. A plain emitter that the
# readings surround may leave more.
PATTERN_LEAVES_DB, PLAIN_LEAVES_DB = 2.0, 1.0
LOST_LOCK_DB = 4.0
_UNKNOWNS = 7  # of one emitter with its shadowing and noise
_NOTHING = "noise and shadowing explain the readings as well as an emitter does"


def locate_channel(readings: Measurements, options: LocateOptions) -> tuple[list[Located], str]:
    """The emitters, and where there is none, why."""
    flight = airborne(readings)
    if reason := _lacking(flight):
        return [], reason
    channel, lost = str(flight.channel[0]), drop_outs(flight)
    envelope = Envelope.of(flight, lost, beyond_shadowing(readings))
    places = Places.of(flight.position_m[~lost], flight.rss_db[~lost], PLACES)
    found: list[Located] = []
    heard = False
    if enough := len(places) >= LEAST_PLACES and places.span_m >= LEAST_SPAN_M and np.ptp(places.level_db) > 1e-6:
        search = EmitterSearch(Problem(places, options.exponent))
        found, heard = _exact(search, options, bool(lost.any()), envelope.on_floor > 0)
    found = found or locate_lone({channel: envelope}, options, heard)
    if options.method == "peaks" and enough:
        found = [_at_peak(peak_m, found) for peak_m in map_peaks_m(places, search.empty.residual, len(found))]
    return [replace(each, channel=channel) for each in found], "" if found else _NOTHING


def locate_mast(sectors: Mapping[str, Measurements], options: LocateOptions) -> tuple[list[Located], dict[str, str]]:
    """The one place that these channels come from, with a row for each, and why any has none.

    It uses the posterior alone, which for one channel takes a fifth of the time of `locate_channel`.
    """
    flights = {name: airborne(readings) for name, readings in sectors.items()}
    reasons = {name: reason for name, flight in flights.items() if (reason := _lacking(flight))}
    envelopes = {
        name: Envelope.of(flight, drop_outs(flight), beyond_shadowing(sectors[name]))
        for name, flight in flights.items()
        if name not in reasons
    }
    found = locate_lone(envelopes, options) if envelopes else []
    return found, reasons if found else reasons | dict.fromkeys(envelopes, _NOTHING)


def _lacking(flight: Measurements) -> str:
    if len(flight) < LEAST_PLACES:
        return f"{len(flight)} readings are too few; at least {LEAST_PLACES} are needed"
    flat_m = flight.position_m[:, :2]
    if group_by_box(flat_m, 0.1).max() + 1 < LEAST_PLACES or np.ptp(flat_m, axis=0).max() < LEAST_SPAN_M:
        return f"the readings must come from at least {LEAST_PLACES} places, spread over {LEAST_SPAN_M:g} m or more"
    return "the level is the same everywhere" if np.ptp(flight.rss_db) < 1e-6 else ""


def _exact(search: EmitterSearch, options: LocateOptions, drops_out: bool, floored: bool) -> tuple[list[Located], bool]:
    """Plain emitters, or one with an uneven antenna, if they fit well. Also whether either proves an emitter."""
    problem, empty, places = search.problem, search.empty, search.problem.places
    fit = search.run(min(options.max_emitters, len(places) // 8))
    # With less shadowing nothing is left for a pattern to explain, and it would take drop-outs for its notches.
    if fit.residual.shadowing_db >= 0.2 and not drops_out:
        pattern = Pattern(problem, empty.residual)
        chance = max(empty.cost - pattern.cost_without_emitter(empty.residual), 0.0)
        best = pattern.search(fit.scene.sources[:, :2])
        if best.cost + PATTERN_PRICE + chance < fit.cost:
            shadowing_db, noise_db = np.exp(best.parameters[[SHADOWING_DB, NOISE_DB]])
            if floored or np.hypot(shadowing_db, noise_db * np.median(places.noise_share) ** 0.5) > PATTERN_LEAVES_DB:
                return [], True
            radius_m = pattern_radius_m(places, pattern, best)
            return [_located(places, best.position_m, best.power_db, radius_m, best.exponent, options)], True
        if fit.cost + chance >= empty.cost:
            return [], False
    sources, gaussian = fit.scene.sources, not (drops_out or floored)
    price = EMITTER_PRICE * len(sources)
    if (empty.cost - fit.cost + price) * (1 - _UNKNOWNS / len(places)) <= price:  # a few places are fitted too easily
        return [], False
    if len(sources) > 1:
        # Stretches of lost lock pass for strong shadowing, and the gaps between them for emitters.
        trusted = not (drops_out and fit.residual.shadowing_db > LOST_LOCK_DB) and _are_several(search, fit, gaussian)
    else:
        trusted = fit.residual.shadowing_db < PLAIN_LEAVES_DB or (
            gaussian and not edge_radius_m(places, sources[0, :3])
        )
    if not trusted:
        return [], not drops_out
    return [
        _located(places, source[:3], source[POWER], scene_radius_m(problem, fit, index), fit.scene.exponent, options)
        for index, source in enumerate(sources)
    ], True


def _are_several(search: EmitterSearch, fit: Fit, gaussian: bool) -> bool:
    """Whether the emitters after the first still pay, when the scatter is judged only where a signal is heard.

    A receiver's floor is smooth. It makes shadowing look mild, and any hill in sight of the emitter look like another.
    """
    problem, whiten = search.problem, fit.residual.whiten
    surprise = fit.residual.weights(problem.left_db(fit.scene)) ** 2 / np.sum(whiten**2, axis=0)  # leaving each out
    heard = fit.scene.shares(problem.places.centre_m).sum(axis=0)
    excess = max(np.average(surprise, weights=heard) / max(surprise.mean(), 1e-9), 1.0) * (1 if gaussian else 2)
    price = EMITTER_PRICE * (len(fit.scene.sources) - 1)
    return bool((search.run(1).cost - fit.cost + price) / excess > price)


def _located(
    places: Places, position_m: Floats, power_db: float, radius_m: float, exponent: float, options: LocateOptions
) -> Located:
    heights_m = places.centre_m[:, 2]
    if np.ptp(heights_m) < 1.0:
        position_m = np.append(position_m[:2], heights_m.mean() - abs(position_m[2] - heights_m.mean()))
    draws_m = position_m[:2] + radius_m / SIGMAS_95 * np.random.default_rng(0).normal(size=(DRAWS, 2))
    radius_m = np.hypot(max(radius_m, edge_radius_m(places, position_m)), SIGMAS_95 * options.position_error_m)
    region = Region(places.points_m, position_m, draws_m, options.position_error_m)
    return region.located(float(power_db), exponent, "", float(radius_m))


def _at_peak(peak_m: Floats, fitted: list[Located]) -> Located:
    """A peak has no error of its own to state, so its circle takes in that of the nearest fitted emitter."""
    x_m, y_m = peak_m[:2].tolist()
    gap_m, index = min((float(np.hypot(each.x_m - x_m, each.y_m - y_m)), index) for index, each in enumerate(fitted))
    return replace(fitted[index], x_m=x_m, y_m=y_m, radius95_m=fitted[index].radius95_m + gap_m)

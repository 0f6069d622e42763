"""Eight emitters, six of them moving, on 50 x 50 x 5 cells: the experiment of Gao et al."""

from __future__ import annotations

import numpy as np

from spectrum_survey_lab.bench.experiment import Bench, Result
from spectrum_survey_lab.bench.experiments.time_variant._time_scene import (
    BASELINES,
    sampled,
    time_variant,
    true_maps_db,
)
from spectrum_survey_lab.bench.stats import interval

# How readings are taken, the share missing, the variance of the noise in dB squared, and the seconds between slots.
Case = tuple[str, float, float, float]
FIRST_SEED = 10  # the estimator was developed on others
RATES = (0.1, 0.3, 0.5, 0.7, 0.9)


def run(bench: Bench) -> list[Result]:
    quick: list[Case] = [("scattered", 0.9, 0.0, 1.0), ("fixed", 0.9, 0.0, 1.0)]
    full: list[Case] = [(layout, missing, 0.0, 1.0) for layout in ("scattered", "fixed") for missing in RATES]
    full += [("fixed", 0.9, noise_db2, 1.0) for noise_db2 in (2.0, 6.0, 10.0)] + [("fixed", 0.9, 0.0, 15.0)]
    results, curves = [], {}
    for case in bench.size(quick, full):
        layout, missing, noise_db2, slot_s = case
        worlds = bench.size(1, 3 if (missing, noise_db2, slot_s) == (0.9, 0, 1) else 1)
        *errors_db, seconds = np.transpose(bench.map(_errors, range(FIRST_SEED, FIRST_SEED + worlds), case))
        label = f"{layout}, {missing:.0%} missing, noise {noise_db2:g} dB2, {slot_s:g} s slots"
        names = [*BASELINES, "time_variant"]
        results += [
            Result(label, f"MAE of {name} (dB)", each.mean()) for name, each in zip(names, errors_db, strict=True)
        ]
        lead = interval(np.mean, min(errors_db[:-1], key=np.mean) - errors_db[-1])
        lead = lead if worlds > 1 else (lead[0], np.nan, np.nan)
        wanted_db = 1 if (missing, noise_db2, slot_s) == (0.9, 0, 1) else 0
        results += [
            Result(label, "lead over the best (dB)", *lead, target=f"> {wanted_db}", met=lead[0] > wanted_db),
            Result(label, "CPU per slot (s)", seconds.mean(), target="< 1", met=bool(seconds.mean() < 1)),
        ]
        if (noise_db2, slot_s) == (0, 1):
            curves[layout, missing] = np.mean(errors_db, axis=1)
    with bench.plot("missing", columns=2) as axes:
        for each, layout in zip(axes, ("scattered", "fixed"), strict=True):
            rates = [missing for name, missing in curves if name == layout]
            each.semilogy(rates, [curves[layout, missing] for missing in rates], marker=".", label=names)
            each.set(xlabel="share missing", ylabel="MAE (dB)", title=layout)
            each.legend(fontsize=8)
    return results


def _errors(seed: int, case: Case) -> list[float]:
    layout, missing, noise_db2, slot_s = case
    truth_db, seen = true_maps_db(seed, slot_s), sampled(layout, missing, seed)
    read_db = truth_db + np.random.default_rng([seed, 5]).normal(0, noise_db2**0.5, truth_db.shape)
    ours_db, seconds = time_variant(read_db, seen)
    maps_db = [baseline(read_db, seen) for baseline in BASELINES.values()] + [ours_db]
    return [float(np.abs(each - truth_db).mean()) for each in maps_db] + [seconds]

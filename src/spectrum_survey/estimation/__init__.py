"""Estimators turn measurements into a map and its uncertainty."""

from spectrum_survey.core.registry import Registry
from spectrum_survey.estimation.base import Estimator

ESTIMATORS: Registry[Estimator] = Registry(
    "estimator",
    {
        "bayes": "estimation.fixed.bayes:BayesEstimator",
        "kriging": "estimation.fixed.kriging:KrigingEstimator",
        "auto": "estimation.auto.estimator:BlendEstimator",
        "gp": "estimation.gp.estimator:GpEstimator",
        "idw": "estimation.baselines.neighbours:IdwEstimator",
        "knn": "estimation.baselines.neighbours:KnnEstimator",
        "multikernel": "estimation.baselines.multikernel:MultikernelEstimator",
        "drue": "estimation.neural.drue:DrueEstimator",
        "hybrid": "estimation.neural.hybrid:HybridEstimator",
        "time_variant": "estimation.time_variant.estimator:TimeVariantEstimator",
    },
)

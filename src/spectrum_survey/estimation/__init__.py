"""Estimators turn measurements into a map and its uncertainty."""

from spectrum_survey.core.registry import Registry
from spectrum_survey.estimation.base import Estimator

ESTIMATORS: Registry[Estimator] = Registry(
    "estimator",
    {
        "bayes": "estimation.bayes:BayesEstimator",
        "kriging": "estimation.kriging:KrigingEstimator",
        "auto": "estimation.auto:AutoEstimator",
        "idw": "estimation.neighbours:IdwEstimator",
        "knn": "estimation.neighbours:KnnEstimator",
        "multikernel": "estimation.multikernel:MultikernelEstimator",
        "drue": "estimation.drue:DrueEstimator",
        "hybrid": "estimation.hybrid:HybridEstimator",
        "time_variant": "estimation.time_variant.estimator:TimeVariantEstimator",
    },
)

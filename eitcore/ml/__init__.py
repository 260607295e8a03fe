"""Blood pressure estimators, and their evaluation. Needs the `ml` extra. Research software, not a medical device."""

from eitcore import _extras

for _module in ("torch", "sklearn", "ot"):
    _extras.load(_module, "ml", "eitcore.ml", package="'torch>=2.2,<2.14' scikit-learn POT")

from eitcore.ml.aurora_signals import AURORA_GROUPS, aurora_features, aurora_filter
from eitcore.ml.aurora_study import Bootstrap, aurora_samples, bootstrap, daily_average
from eitcore.ml.autoencoder import ArrayAutoencoder, fit_autoencoder
from eitcore.ml.estimator import MODELS, Estimator, Prediction
from eitcore.ml.evaluation import Day, cross_validate, evaluate, recalibrate
from eitcore.ml.metrics import Scores, permutation_test, quality_index, scores
from eitcore.ml.networks import RingNetwork, pressure_loss
from eitcore.ml.outliers import pca_filter
from eitcore.ml.pulse_shape import SHAPE_FEATURES, characteristic_points, shape_features
from eitcore.ml.recipe import Recipe
from eitcore.ml.report import Report
from eitcore.ml.sampler import shuffled_batches
from eitcore.ml.samples import Samples
from eitcore.ml.splits import SCHEMES, Split, make_splits
from eitcore.ml.tables import read_features
from eitcore.ml.tagged import TaggedNetwork
from eitcore.ml.training import train

__all__ = [
    "AURORA_GROUPS",
    "MODELS",
    "SCHEMES",
    "SHAPE_FEATURES",
    "ArrayAutoencoder",
    "Bootstrap",
    "Day",
    "Estimator",
    "Prediction",
    "Recipe",
    "Report",
    "RingNetwork",
    "Samples",
    "Scores",
    "Split",
    "TaggedNetwork",
    "aurora_features",
    "aurora_filter",
    "aurora_samples",
    "bootstrap",
    "characteristic_points",
    "cross_validate",
    "daily_average",
    "evaluate",
    "fit_autoencoder",
    "make_splits",
    "pca_filter",
    "permutation_test",
    "pressure_loss",
    "quality_index",
    "read_features",
    "recalibrate",
    "scores",
    "shape_features",
    "shuffled_batches",
    "train",
]

"""Linear models with any loss and any penalty, for scikit-learn. They need that extra."""

from operators._runtime import require as _require

_require("sklearn", "scikit-learn")

from splitting.estimators._classifier import Classifier, ClassifierCV  # noqa: E402
from splitting.estimators._regressor import Regressor, RegressorCV  # noqa: E402

__all__ = ["Classifier", "ClassifierCV", "Regressor", "RegressorCV"]

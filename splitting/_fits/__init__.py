"""Linear models: a mean loss of Xw + b, plus alpha times a penalty on w. No scikit-learn here."""

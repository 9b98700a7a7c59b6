"""The parts of ADMM: the step in x, the penalties, and the acceleration."""

"""Records in which a function describes itself to a solver."""

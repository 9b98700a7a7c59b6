"""Rules that build functions from functions, with their proxes, conjugates and traits."""

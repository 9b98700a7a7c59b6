"""From what a user wrote to the form of a problem and the choice of an algorithm."""

"""When a solve is over, and on what evidence. docs/stopping.md states the rule."""

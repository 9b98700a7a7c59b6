"""The one loop, with its averages, interrupts, progress bar and checkpoints."""

"""From Python functions to kernels: compiling, the disk cache, and threads."""

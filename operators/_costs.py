"""The cost model behind every choice of a method. It reads no clock, so runs repeat.

Work is counted in entries of a sparse product, each about 1 ns. `python -m benchmarks costs` sets
these figures beside measured ones.
"""

#: The overhead of one call from Python: of a kernel, of BLAS, or of a triangular solve.
CALL = 2e3
#: That of all the calls in a first-order iteration. Larger pieces of Python count in these steps.
STEP = 10 * CALL
#: That of forming a product of SciPy's sparse matrices.
SPARSE_CALL = 15 * STEP
#: The work of an entry of a dense matrix in a product with a vector, and in one with a matrix.
DENSE_ENTRY, BLAS_ENTRY = 0.25, 0.05
#: That of an entry of a fast transform, or of a few passes of NumPy.
TRANSFORM = 10
#: That of an entry in the projection onto a semidefinite, an exponential or a power cone.
CONE_ENTRY = 150
#: A sparse matrix with at most this many places is quicker as a dense one.
SMALL_MATRIX = 40_000
#: The most work for a factorisation, unless products are so expensive that it pays anyway.
FACTORISATION = 1e9

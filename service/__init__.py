"""The HTTP service and its command line."""

import os

# Requests and worker processes already use the cores, and the matrices are small. BLAS reads these once, as NumPy
# loads, so they are set before any module of the service can import it.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ.setdefault(_variable, "1")

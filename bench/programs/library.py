"""Calls a parallel library as a user's script would: library.py NAME REPEATS."""
import ctypes
import sys

import numpy

name, repeats = sys.argv[1], int(sys.argv[2])
random = numpy.random.default_rng(1).random

if name == "xgboost":
    import xgboost

    rows = random((4000, 20))
    matrix = xgboost.DMatrix(rows, label=rows.sum(axis=1) + random(4000) > 10.5)
    xgboost.train({"tree_method": "hist", "objective": "binary:logistic"}, matrix, repeats)
elif name == "faiss":
    import faiss

    rows = random((2000, 32)).astype("float32")
    index = faiss.IndexFlatL2(32)
    index.add(rows)
    for _ in range(repeats):
        index.search(rows[:8], 5)
elif name == "fftw":
    fftw = ctypes.CDLL("libfftw3_omp.so.3")
    fftw.fftw_plan_dft_2d.restype = ctypes.c_void_p
    fftw.fftw_init_threads()
    fftw.fftw_plan_with_nthreads(fftw.omp_get_max_threads())
    side, forward, estimate = 128, -1, 1 << 6
    arrays = [random(2 * side * side) for _ in range(2)]
    pointers = [ctypes.c_void_p(array.ctypes.data) for array in arrays]
    plan = ctypes.c_void_p(fftw.fftw_plan_dft_2d(side, side, *pointers, forward, estimate))
    for _ in range(repeats):
        fftw.fftw_execute(plan)
elif name == "inverse":
    matrix = random((300, 300))
    for _ in range(repeats):
        numpy.linalg.inv(matrix)
elif name == "dgemv":
    matrix, vector = random((300, 300)), random(300)
    for _ in range(repeats):
        matrix @ vector
else:
    sys.exit(f"No library is named {name}.")

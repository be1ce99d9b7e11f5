"""Time adelie on the problem in FOLDER/in.npz. Usage: adelie_path.py FOLDER TOLERANCE."""

import pickle
import sys
import time
from pathlib import Path

import adelie
import numpy as np

folder, tol = Path(sys.argv[1]), float(sys.argv[2])
data = np.load(folder / "in.npz")
X, y, alphas = np.asfortranarray(data["X"]), data["y"], data["alphas"]
times = []
for threads in (1, 2, 2):
    start = time.perf_counter()
    state = adelie.grpnet(
        adelie.matrix.dense(X, n_threads=threads),
        adelie.glm.gaussian(y),
        lmda_path=alphas,
        intercept=False,
        early_exit=False,
        progress_bar=False,
        n_threads=threads,
        tol=tol,
    )
    times.append(time.perf_counter() - start)
(folder / "out.pickle").write_bytes(pickle.dumps((state.betas.toarray().tobytes(), min(times))))

"""
A survey with unanswered questions
==================================

Fill numbers, ratings and categories together, and then estimate a mean with an honest interval.

**The data are simulated.** Incomes are skewed, and people who spend more are less willing to
state theirs.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import tailshrink as ts

rng, n = np.random.default_rng(0), 1500
means = rng.normal(size=n)
truth = pd.DataFrame(
    {
        "income": np.exp(10.5 + 0.7 * means + 0.2 * rng.normal(size=n)).round(-2),
        "spending": np.exp(10 + 0.5 * means + 0.15 * rng.normal(size=n)).round(-2),
        "rooms": pd.array(np.clip(4 + 1.2 * means + rng.normal(size=n), 1, 9).round(), "Int64"),
        "rating": pd.array(np.clip(3 + 0.7 * means + rng.normal(size=n), 1, 5).round(), "Int64"),
        "tenure": pd.Categorical(np.where(means + 0.6 * rng.normal(size=n) > 0, "owns", "rents")),
    }
)
unanswered = rng.random(truth.shape) < [0, 0, 0.1, 0.1, 0.15]
unanswered[:, 0] = rng.random(n) < 0.1 + 0.45 * truth["spending"].rank(pct=True) ** 2
survey = truth.mask(unanswered)
survey.head(8)

# %%
# Fill the gaps
# -------------
# Every column keeps its type: a rating stays a whole number on its scale, and a category gets one
# of its levels.

model = ts.RobustMatrixCompletion().set_output(transform="pandas")
filled = model.fit_transform(survey)
filled.head(8)

# %%
# The fills follow the true incomes into the tail, which a median cannot do.

gaps = survey["income"].isna()
_, ax = plt.subplots(figsize=(6.5, 4.5), layout="constrained")
ax.loglog(truth["income"][gaps], filled["income"][gaps], ".", label="tailshrink")
ax.axhline(survey["income"].median(), color="C1", label="median of the answers")
ax.axline((1e4, 1e4), (1e5, 1e5), color="grey", lw=1, label="exact")
ax.set(xlabel="True income", ylabel="Fill", title="Unanswered incomes")
ax.legend()
plt.show()

# %%
# Say how sure the result is
# --------------------------
# One filled table hides how uncertain its fills are. Draw several, analyse each, and pool the
# results by Rubin's rules. Those who answered are poorer, so their mean alone is too low.

draws = [table["income"] for table in model.sample(survey, n_draws=20)]
estimates = np.array([income.mean() for income in draws])
within = np.mean([income.sem() ** 2 for income in draws])
pooled_error = np.sqrt(within + (1 + 1 / len(draws)) * estimates.var(ddof=1))

_, ax = plt.subplots(figsize=(6.5, 2.2), layout="constrained")
ax.errorbar(
    [survey["income"].mean(), estimates.mean()],
    ["answers alone", "20 draws"],
    xerr=1.96 * np.array([survey["income"].sem(), pooled_error]),
    fmt="o",
)
ax.axvline(truth["income"].mean(), color="grey", ls="--", label="had all answered")
ax.set(xlabel="Mean income, with its 95% interval", ylim=(-0.6, 1.6))
ax.legend(loc="upper left")
plt.show()

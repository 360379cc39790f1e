import pandas as pd

summary = pd.read_csv("results/tables/summary.csv")
print(summary[["gamma", "current_cvar", "holdout_cvar", "holdout_cvar_se"]])
assert (summary["holdout_cvar"] < summary["current_cvar"]).all()

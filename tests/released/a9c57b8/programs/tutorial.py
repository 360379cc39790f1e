import pandas as pd

print(pd.read_csv("results/tables/trades.csv")[["obligor", "change_amount", "cost"]])
print(pd.read_csv("results/tables/summary.csv")[["current_cvar", "holdout_cvar"]])

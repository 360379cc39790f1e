"""CVaR's gradient and contributions, estimated from each facility's conditional PD."""

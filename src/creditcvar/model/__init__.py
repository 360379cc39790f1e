"""The credit model: factor analysis, the copula, random LGD and calibration."""

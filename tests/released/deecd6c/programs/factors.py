from creditcvar import fit_factors, load_indices

history = load_indices("indices.csv", frequency="monthly", sectors="sectors.csv")
loadings = fit_factors(history, 5, method="pca")
loadings.sectors, loadings.values, loadings.eigenvalues

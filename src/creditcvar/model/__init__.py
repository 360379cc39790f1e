"""The credit model: the chance of default given the economy, and the loss that follows."""

"""The conditional method: given the economy, every obligor is seen in every scenario."""

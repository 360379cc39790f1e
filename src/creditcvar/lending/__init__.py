"""Book, scenarios and policy to losses and named limits; the recommendation."""

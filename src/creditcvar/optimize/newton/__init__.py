"""Newton steps on a smooth convex objective, within linear limits."""

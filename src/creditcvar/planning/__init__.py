"""What the workflow has to do for a study. Loads no numeric library, since every job parses it."""

"""The workflow's stages. Each says what it needs and costs, and calls one library function."""

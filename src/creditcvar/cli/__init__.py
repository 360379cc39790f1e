"""The creditcvar command."""

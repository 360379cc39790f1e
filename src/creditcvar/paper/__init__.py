"""What serves only to reproduce Gotoh, Takano, Yamamoto and Wada (2011)."""

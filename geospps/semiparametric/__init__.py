"""One layer's effect when the others may take any shape: Lin and Kang's (2024) cross-fitting."""

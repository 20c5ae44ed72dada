"""The kernel estimate of a pattern's intensity, and the rules for its bandwidth."""

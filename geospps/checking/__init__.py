"""Model checking, and effects in the terms of the people who will read them."""

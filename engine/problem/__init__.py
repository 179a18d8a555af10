"""A product and a model resolved to arrays, and the buffers in which a worker runs them."""

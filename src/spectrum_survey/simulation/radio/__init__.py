"""Radio worlds, and the simulated radio that reads them."""

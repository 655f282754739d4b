"""The notation of The Algorithmic Beauty of Plants and of cpfg, as a front end to the L-system."""

"""What growing things compete for."""

"""What a translated model calls as it runs: cpfg's functions, arrays and random numbers."""

"""The Data panel, and the window's side of sweeps and fits."""

"""The viewer that shows the scenes of a script, in a process of its own."""

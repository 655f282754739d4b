"""Runs models for the window, in a process of their own.

The window uses `client`, `requests` and `replies`. The engine's process runs `server`.
"""

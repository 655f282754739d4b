"""Organs: bends, blobby surfaces, and the space that several organs share."""

"""What is added to the viewport: looks, saved cameras, keyframes, the brush and the run hint."""

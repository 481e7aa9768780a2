"""What the medians are built from: frames, hyperplanes, polytopes and small solvers. Nothing here is a median."""

"""Jobs on point clouds."""

"""Jobs on whole objects, with their attributes: a Shape, or the geometry of another library."""

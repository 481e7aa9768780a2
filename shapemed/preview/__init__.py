"""Pictures of what a job did, drawn with NumPy and Pillow: they need no OpenGL and no display."""

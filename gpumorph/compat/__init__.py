"""Drop-in modules for OpenCV, SciPy and scikit-image, which keep their names and conventions."""

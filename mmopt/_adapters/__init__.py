"""Extension: other people's programs as optimisers. They are plain functions, MATLAB code or executables."""

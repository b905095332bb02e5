"""MATLAB code as an optimiser. The folder m/ holds the MATLAB side."""

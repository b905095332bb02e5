"""Programs in other languages as optimisers: MATLAB code, and executables that speak a line protocol."""

"""What running needs: compiling, worker processes, users' files, timing and output."""

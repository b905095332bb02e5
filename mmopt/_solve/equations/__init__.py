"""What `roots` and `least_squares` add to a run: tests of the roots, standard errors, and the words for both."""

function x = rands(m, n)
%RANDS Uniform random numbers between -1 and 1.
if nargin < 2
    n = 1;
end
x = 2 * rand(m, n) - 1;
end

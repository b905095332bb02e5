function x = randint(m, n, limits)
%RANDINT Random integers, as in old versions of MATLAB: 0 or 1, from 0 to LIMITS - 1, or between two LIMITS.
if nargin < 1
    m = 1;
end
if nargin < 2
    n = m;
end
if nargin < 3
    limits = 2;
end
if isscalar(limits)
    limits = [0, limits - sign(limits)];
end
x = randi([min(limits), max(limits)], m, n);
end

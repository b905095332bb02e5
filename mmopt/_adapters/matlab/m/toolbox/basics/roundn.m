function x = roundn(x, n)
%ROUNDN Round to the nearest multiple of 10^N.
if nargin < 2
    n = -2;
end
if n < 0
    x = round(x * 10 ^ -n) / 10 ^ -n;
else
    x = round(x / 10 ^ n) * 10 ^ n;
end
end

function y = mapminmax(x, low, high)
%MAPMINMAX Scale each row to the range from LOW to HIGH, or from -1 to 1. A constant row stays as it is.
if ~isnumeric(x)
    error('mmopt''s mapminmax lacks the form ''%s''.', x);
end
if nargin < 2
    low = -1;
end
if nargin < 3
    high = 1;
end
least = min(x, [], 2);
width = max(x, [], 2) - least;
y = low + (high - low) * (x - least) ./ width;
y(width == 0, :) = x(width == 0, :);
end

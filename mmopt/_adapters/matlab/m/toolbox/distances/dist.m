function distances = dist(x, y)
%DIST The Euclidean distances between the rows of X and the columns of Y, or between the columns of X.
if nargin < 2
    y = x;
    x = x.';
end
distances = pdist2(x, y.');
end

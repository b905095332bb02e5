function distances = pdist(x, varargin)
%PDIST The distances between all pairs of rows of X, as a row.
square = pdist2(x, x, varargin{:});
distances = reshape(square(tril(true(size(square)), -1)), 1, []);
end

function result = squareform(distances, direction)
%SQUAREFORM Turn the row that PDIST gives into a symmetric matrix, or such a matrix into a row.
if nargin > 1
    to_matrix = strcmpi(direction, 'tomatrix');
else
    to_matrix = isvector(distances);
end
if to_matrix
    n = round((1 + sqrt(1 + 8 * numel(distances))) / 2);
    result = zeros(n);
    result(tril(true(n), -1)) = distances;
    result = result + result.';
else
    result = reshape(distances(tril(true(size(distances)), -1)), 1, []);
end
end

function tree = linkage(x, method, metric)
%LINKAGE Hierarchical clustering of the rows of X, or of the distances that PDIST gives.
if nargin < 2
    method = 'single';
end
if nargin < 3
    metric = 'euclidean';
end
if ~isrow(x)
    x = pdist(x, metric);
end
distances = squareform(x, 'tomatrix');
n = size(distances, 1);
distances(1:n + 1:end) = Inf;
[names, sizes, tree] = deal(1:n, ones(n, 1), zeros(n - 1, 3));
for step = 1:n - 1
    [gap, place] = min(distances(:));
    [i, j] = ind2sub([n n], place);
    tree(step, :) = [sort(names([i j])), gap];
    [a, b] = deal(distances(:, i), distances(:, j));
    switch lower(method)
        case 'single'
            merged = min(a, b);
        case 'complete'
            merged = max(a, b);
        case 'average'
            merged = (sizes(i) * a + sizes(j) * b) / (sizes(i) + sizes(j));
        case 'ward'
            squares = (sizes + sizes(i)) .* a .^ 2 + (sizes + sizes(j)) .* b .^ 2 - sizes * gap ^ 2;
            merged = sqrt(squares ./ (sizes + sizes(i) + sizes(j)));
        otherwise
            error('mmopt''s linkage lacks the method ''%s''.', method);
    end
    merged([i j]) = Inf;
    distances(:, i) = merged;
    distances(i, :) = merged;
    distances(:, j) = Inf;
    distances(j, :) = Inf;
    names(i) = n + step;
    sizes(i) = sizes(i) + sizes(j);
end
end

function [distances, indices] = pdist2(x, y, varargin)
%PDIST2 The distances between the rows of X and those of Y, with the options 'Smallest' and 'Largest'.
metric = 'euclidean';
exponent = 2;
if ~isempty(varargin) && isa(varargin{1}, 'function_handle')
    error('mmopt''s pdist2 takes only the name of a distance, not a function.');
end
if ~isempty(varargin) && ~any(strcmpi(varargin{1}, {'smallest', 'largest'}))
    metric = lower(varargin{1});
    varargin(1) = [];
    names = {'euclidean', 'squaredeuclidean', 'seuclidean', 'cityblock', 'minkowski', 'chebychev', 'cosine', ...
             'mahalanobis', 'hamming'};
    matches = strncmp(metric, names, numel(metric));
    if sum(matches) == 1  % A name may be shortened, as in 'euclid'.
        metric = names{matches};
    end
    if strcmp(metric, 'minkowski') && ~isempty(varargin) && isnumeric(varargin{1})
        exponent = varargin{1};
        varargin(1) = [];
    end
end
if size(x, 2) ~= size(y, 2)
    error('pdist2: X and Y must have the same number of columns.');
end
% Differences are taken coordinate by coordinate. Expanding the square is quicker, but loses small distances.
distances = zeros(size(x, 1), size(y, 1));
switch metric
    case {'euclidean', 'squaredeuclidean'}
        for j = 1:size(x, 2)
            distances = distances + (x(:, j) - y(:, j).') .^ 2;
        end
        if strcmp(metric, 'euclidean')
            distances = sqrt(distances);
        end
    case {'cityblock', 'minkowski'}
        if strcmp(metric, 'cityblock')
            exponent = 1;
        end
        for j = 1:size(x, 2)
            distances = distances + abs(x(:, j) - y(:, j).') .^ exponent;
        end
        distances = distances .^ (1 / exponent);
    case {'chebychev', 'chebyshev'}
        for j = 1:size(x, 2)
            distances = max(distances, abs(x(:, j) - y(:, j).'));
        end
    case 'seuclidean'
        distances = pdist2(x ./ std(x, 0, 1), y ./ std(x, 0, 1));
    case 'mahalanobis'
        root = chol(cov(x));
        distances = pdist2(x / root, y / root);
    case 'hamming'
        for j = 1:size(x, 2)
            distances = distances + (x(:, j) ~= y(:, j).');
        end
        distances = distances / size(x, 2);
    case 'cosine'
        distances = 1 - (x * y.') ./ (sqrt(sum(x .^ 2, 2)) * sqrt(sum(y .^ 2, 2)).');
    otherwise
        error('mmopt''s pdist2 lacks the distance ''%s''.', metric);
end
if ~isempty(varargin)
    if ~any(strcmpi(varargin{1}, {'smallest', 'largest'}))
        error('mmopt''s pdist2 has only the options ''Smallest'' and ''Largest''.');
    end
    directions = {'ascend', 'descend'};
    [distances, indices] = sort(distances, 1, directions{1 + strcmpi(varargin{1}, 'largest')});
    kept = 1:min(varargin{2}, size(x, 1));
    distances = distances(kept, :);
    indices = indices(kept, :);
end
end

function [labels, centres, sums, distances] = kmeans(x, k, varargin)
%KMEANS Lloyd's algorithm from a k-means++ start. An empty cluster takes the point farthest from its centre.
defaults = struct('maxiter', 100, 'replicates', 1, 'start', 'plus', 'emptyaction', '', 'display', '', ...
                  'distance', 'sqeuclidean', 'options', struct('maxiter', []));
options = mmopt_options('kmeans', defaults, varargin);
if ~strcmpi(options.distance, 'sqeuclidean')
    error('mmopt''s kmeans lacks the distance ''%s''.', options.distance);
end
if ~isempty(options.options.maxiter)
    options.maxiter = options.options.maxiter;
end
sums = Inf;
for replicate = 1:options.replicates
    [new_labels, new_centres] = lloyd(x, first_centres(x, k, options.start), options.maxiter);
    new_distances = pdist2(x, new_centres, 'squaredeuclidean');
    new_sums = sum(new_distances .* (new_labels == 1:size(new_centres, 1)), 1).';
    if replicate == 1 || sum(new_sums) < sum(sums)
        [labels, centres, sums, distances] = deal(new_labels, new_centres, new_sums, new_distances);
    end
end
end

function centres = first_centres(x, k, start)
if isnumeric(start)
    centres = start;
elseif strcmpi(start, 'sample')
    centres = x(randperm(size(x, 1), k), :);
else
    centres = x(randi(size(x, 1)), :);
    for j = 2:k
        weights = min(pdist2(x, centres, 'squaredeuclidean'), [], 2) + realmin;
        centres(j, :) = x(randsample(size(x, 1), 1, true, weights), :);
    end
end
end

function [labels, centres] = lloyd(x, centres, iterations)
labels = [];
for iteration = 1:iterations
    previous = labels;
    [gaps, labels] = min(pdist2(x, centres, 'squaredeuclidean'), [], 2);
    for j = find(~any(labels == 1:size(centres, 1), 1))
        gaps(sum(labels == labels.', 2) == 1) = -1;
        [~, farthest] = max(gaps);
        labels(farthest) = j;
    end
    for j = 1:size(centres, 1)
        centres(j, :) = mean(x(labels == j, :), 1);
    end
    if isequal(labels, previous)
        break
    end
end
end

function [sample, chosen] = datasample(varargin)
%DATASAMPLE Random members of a vector, or rows of a matrix, with the options 'Replace' and 'Weights'.
if isobject(varargin{1})  % A random stream.
    varargin(1) = [];
end
[data, count] = varargin{1:2};
pairs = varargin(3:end);
dimension = 1 + isrow(data);
if ~isempty(pairs) && isnumeric(pairs{1})
    dimension = pairs{1};
    pairs(1) = [];
end
options = mmopt_options('datasample', struct('replace', true, 'weights', []), pairs);
n = size(data, dimension);
if isempty(options.weights)
    chosen = randsample(n, count, options.replace);
elseif options.replace
    chosen = randsample(n, count, true, options.weights);
else
    % The first of several exponential waiting times to end is each one with a chance in proportion to its rate.
    [~, order] = sort(-log(rand(n, 1)) ./ options.weights(:));
    chosen = order(1:count);
end
chosen = chosen(:).';
indices = repmat({':'}, 1, ndims(data));
indices{dimension} = chosen;
sample = data(indices{:});
end

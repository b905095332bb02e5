function sample = randsample(varargin)
%RANDSAMPLE randsample(POPULATION, COUNT, REPLACE, WEIGHTS) draws from a vector, or from 1:POPULATION.
if isobject(varargin{1})  % A random stream.
    varargin(1) = [];
end
[population, count] = varargin{1:2};
if isscalar(population)
    population = (1:population).';
end
n = numel(population);
if numel(varargin) > 3
    weights = varargin{4};
    edges = cumsum(weights(:).') / sum(weights);
    chosen = 1 + sum(rand(count, 1) > edges(1:end - 1), 2);
elseif numel(varargin) > 2 && varargin{3}
    chosen = randi(n, count, 1);
else
    chosen = randperm(n, count);
end
sample = population(chosen);
end

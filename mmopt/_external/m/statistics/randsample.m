function sample = randsample(population, count, replace, weights)
%RANDSAMPLE COUNT members of POPULATION, or of 1:POPULATION, without replacement unless REPLACE is true.
if isscalar(population)
    population = (1:population).';
end
n = numel(population);
if nargin > 3
    edges = cumsum(weights(:).') / sum(weights);
    chosen = 1 + sum(rand(count, 1) > edges(1:end - 1), 2);
elseif nargin > 2 && replace
    chosen = randi(n, count, 1);
else
    chosen = randperm(n, count);
end
sample = population(chosen);
end

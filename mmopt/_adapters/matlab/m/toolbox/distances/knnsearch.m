function [indices, distances] = knnsearch(x, y, varargin)
%KNNSEARCH For each row of Y, the nearest rows of X, with the options 'K' and 'Distance'.
options = mmopt_options('knnsearch', struct('k', 1, 'distance', 'euclidean', 'nsmethod', ''), varargin);
[distances, indices] = pdist2(x, y, options.distance, 'Smallest', options.k);
distances = distances.';
indices = indices.';
end

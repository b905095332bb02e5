function [indices, distances] = rangesearch(x, y, radius, varargin)
%RANGESEARCH For each row of Y, a cell with the rows of X within RADIUS, nearest first.
options = mmopt_options('rangesearch', struct('distance', 'euclidean', 'nsmethod', ''), varargin);
[sorted, order] = sort(pdist2(y, x, options.distance), 2);
[indices, distances] = deal(cell(size(y, 1), 1));
for i = 1:size(y, 1)
    near = 1:sum(sorted(i, :) <= radius);
    indices{i} = order(i, near);
    distances{i} = sorted(i, near);
end
end

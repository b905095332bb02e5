function [values, indices] = mmopt_first_sorted(x, k, direction, dimension)
%MMOPT_FIRST_SORTED The first K elements of a sorted matrix, with NaN last in either direction.
if nargin < 4
    dimension = 1 + (size(x, 1) == 1);
end
factor = 1 - 2 * strcmp(direction, 'descend');
[values, indices] = sort(factor * x, dimension);
kept = {':', ':'};
kept{dimension} = 1:min(k, size(x, dimension));
values = factor * values(kept{:});
indices = indices(kept{:});
end

function best = lhsdesign(n, d, varargin)
%LHSDESIGN A Latin hypercube of N points in the unit cube: of five designs, the one with the largest least distance.
options = mmopt_options('lhsdesign', struct('smooth', 'on', 'criterion', 'maximin', 'iterations', 5), varargin);
if ~any(strcmpi(options.criterion, {'maximin', 'none'}))
    error('mmopt''s lhsdesign lacks the criterion ''%s''.', options.criterion);
end
widest = -Inf;
for iteration = 1:max(options.iterations, 1)
    [~, ranks] = sort(rand(n, d), 1);
    if strcmpi(options.smooth, 'off')
        design = (ranks - 0.5) / n;
    else
        design = (ranks - rand(n, d)) / n;
    end
    if strcmpi(options.criterion, 'none') || n < 2
        best = design;
        return
    end
    gap = least_squared_distance(design);
    if gap > widest
        best = design;
        widest = gap;
    end
end
end

function least = least_squared_distance(x)
% Sorted by one coordinate, only points a few rows apart can be closest, and no N-by-N matrix is needed.
x = sortrows(x, 1);
least = Inf;
for apart = 1:size(x, 1) - 1
    steps = x(1 + apart:end, :) - x(1:end - apart, :);
    if min(steps(:, 1)) ^ 2 >= least
        break
    end
    least = min(least, min(sum(steps .^ 2, 2)));
end
end

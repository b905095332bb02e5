function extremes = minmax(x)
%MINMAX The least and the greatest element of each row.
extremes = [min(x, [], 2), max(x, [], 2)];
end

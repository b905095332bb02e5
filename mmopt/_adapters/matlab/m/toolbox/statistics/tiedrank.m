function places = tiedrank(x)
%TIEDRANK The ranks in a vector, or in each column. Equal values share their mean rank, and NaN has none.
if isrow(x) && ~isscalar(x)
    places = tiedrank(x.').';
    return
end
places = NaN(size(x));
for j = 1:size(x, 2)
    known = ~isnan(x(:, j));
    [~, ~, group] = unique(x(known, j));
    counts = accumarray(group(:), 1);
    means = cumsum(counts) - (counts - 1) / 2;
    places(known, j) = means(group);
end
end

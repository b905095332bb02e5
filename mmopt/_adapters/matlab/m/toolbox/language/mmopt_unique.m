function [values, firsts, places] = mmopt_unique(x, varargin)
%MMOPT_UNIQUE Takes the place of unique. Octave's gives the last of equal items, and no third output with 'stable'.
is_stable = any(strcmp(varargin, 'stable'));
which = 'first';
if any(strcmp(varargin, 'last') | strcmp(varargin, 'legacy'))
    which = 'last';
end
by_rows = varargin(strcmp(varargin, 'rows'));
[values, firsts, places] = unique(x, by_rows{:}, which);
[firsts, places] = deal(firsts(:), places(:));
if is_stable
    [firsts, order] = sort(firsts);
    [~, new_places] = sort(order);
    places = new_places(places);
    if isempty(by_rows)
        values = values(order);
    else
        values = values(order, :);
    end
end
end

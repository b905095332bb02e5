function [x, order] = mmopt_sortrows(x, varargin)
%MMOPT_SORTROWS Takes the place of sortrows with the directions 'ascend' and 'descend', which Octave lacks.
keys = 1:size(x, 2);
if nargin > 2
    keys = abs(varargin{1});
end
signs = 1 - 2 * strcmpi(varargin{end}, 'descend');
[x, order] = sortrows(x, keys(:) .* signs(:));
end

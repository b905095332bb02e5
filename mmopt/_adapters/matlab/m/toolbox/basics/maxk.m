function [values, indices] = maxk(x, k, varargin)
%MAXK The K largest elements of a vector, or along a dimension.
[values, indices] = mmopt_first_sorted(x, k, 'descend', varargin{:});
end

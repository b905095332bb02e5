function [values, indices] = mink(x, k, varargin)
%MINK The K smallest elements of a vector, or along a dimension.
[values, indices] = mmopt_first_sorted(x, k, 'ascend', varargin{:});
end

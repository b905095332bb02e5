function values = fast_niching_func(x, k, varargin)
%FAST_NICHING_FUNC The values of the rows of X, as a column. Higher is better.
values = -mmopt_evaluate(x, k);
end

function values = niching_func(x, k, varargin)
%NICHING_FUNC The values of the rows of X, as a column. Higher is better.
if nargin < 2  % Some authors' versions take the problem from a global variable.
    k = 0;
end
values = -mmopt_evaluate(x, k);
end

function options = statset(varargin)
%STATSET The options for KMEANS. Only 'MaxIter' has an effect.
options = mmopt_options('statset', struct('maxiter', [], 'display', '', 'useparallel', false), varargin);
end

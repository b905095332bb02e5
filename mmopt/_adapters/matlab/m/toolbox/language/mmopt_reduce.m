function varargout = mmopt_reduce(name, x, varargin)
%MMOPT_REDUCE Takes the place of calls such as sum(x, 'all') and mean(x, 'omitnan'), whose options Octave lacks.
omits_nan = any(strcmp(varargin, 'omitnan'));
varargin(strcmp(varargin, 'omitnan') | strcmp(varargin, 'linear')) = [];
if any(strcmp(varargin, 'all'))
    x = x(:);
    varargin(strcmp(varargin, 'all')) = {1};
end
if ~omits_nan || any(strcmp(name, {'max', 'min'}))
    [varargout{1:max(nargout, 1)}] = feval(name, x, varargin{:});
elseif any(strcmp(name, {'sum', 'mean'}))
    varargout = {feval(['nan' name], x, varargin{:})};
elseif isvector(x) && isempty(varargin)
    varargout = {feval(name, x(~isnan(x)))};
else
    error('mmopt''s %s has the option ''omitnan'' only for a vector.', name);
end
end

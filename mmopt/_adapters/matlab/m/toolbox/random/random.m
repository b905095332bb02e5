function x = random(distribution, varargin)
%RANDOM Random numbers from a distribution that is given by its name.
switch lower(distribution)
    case {'normal', 'norm'}
        x = normrnd(varargin{:});
    case {'uniform', 'unif'}
        x = unifrnd(varargin{:});
    case {'discrete uniform', 'unid'}
        x = unidrnd(varargin{:});
    case {'exponential', 'exp'}
        x = exprnd(varargin{:});
    case 't'
        x = trnd(varargin{:});
    otherwise
        error('mmopt''s random lacks the distribution ''%s''.', distribution);
end
end

function x = normalize(x, varargin)
%NORMALIZE Scale a vector, or each column, by the method 'zscore', 'range' (to [0, 1]) or 'norm'.
dimension = 1 + isrow(x);
if ~isempty(varargin) && isnumeric(varargin{1})
    dimension = varargin{1};
    varargin(1) = [];
end
if isempty(varargin) || isequal(varargin, {'zscore'})
    x = (x - mean(x, dimension)) ./ std(x, 0, dimension);
elseif isequal(varargin, {'range'}) || isequal(varargin, {'range', [0 1]})
    x = x - min(x, [], dimension);
    x = x ./ max(max(x, [], dimension), realmin);
elseif isequal(varargin, {'norm'})
    x = x ./ vecnorm(x, 2, dimension);
else
    error('mmopt''s normalize has only the methods ''zscore'', ''range'' and ''norm'', without options.');
end
end

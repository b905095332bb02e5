function x = unidrnd(n, varargin)
%UNIDRND Random whole numbers from 1 to N.
if isempty(varargin)
    varargin = {size(n)};
end
x = ceil(n .* rand(varargin{:}));
end

function x = gamrnd(shape, scale, varargin)
%GAMRND Gamma random numbers.
if isempty(varargin)
    varargin = {size(shape + scale)};
end
x = scale .* gammaincinv(rand(varargin{:}), shape);
end

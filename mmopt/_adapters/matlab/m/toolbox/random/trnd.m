function x = trnd(freedom, varargin)
%TRND Student's t random numbers, by Bailey's polar method. With one degree of freedom they are Cauchy's.
if isempty(varargin)
    varargin = {size(freedom)};
end
x = sqrt(freedom .* (rand(varargin{:}) .^ (-2 ./ freedom) - 1)) .* cos(2 * pi * rand(varargin{:}));
end
